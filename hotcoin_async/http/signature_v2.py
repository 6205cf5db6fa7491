"""Query signing by "signature version 2", which two of the venues share."""

import functools
import time
from collections.abc import Mapping

from ..codec.encoding import escape, query, texts
from ..signing import _sign_encoded
from .credentials import Credentials


class QuerySigner:
    """Encodes a query once, and signs those very bytes."""

    def __init__(self, keys: Credentials, host: str) -> None:
        self._keys = keys
        self._host = host.lower()

    def target(
        self, method: str, path: str, params: Mapping[str, object] | None, now_ms: int | None
    ) -> str:
        """The path with its query; signed, unless `now_ms` is None."""
        own = [pair for pair in texts(params).items() if pair[1]] if params else []
        if now_ms is None:
            return f"{path}?{query(own)}" if own else path
        key, secret = self._keys.require()
        seconds, millis = divmod(now_ms, 1000)
        own += (
            ("AccessKeyId", key),
            ("SignatureMethod", "HmacSHA256"),
            ("SignatureVersion", "2"),
            ("Timestamp", f"{_second(seconds)}.{millis:03d}Z"),
        )
        own.sort()
        encoded = query(own)
        signature = _sign_encoded(secret, method, self._host, path, encoded)
        return f"{path}?{encoded}&Signature={escape(signature)}"


@functools.lru_cache(maxsize=2)
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))
