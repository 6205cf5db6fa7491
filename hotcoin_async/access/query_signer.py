"""Query signing by "signature version 2", which two of the venues share."""

import functools
import hmac
import time
from collections.abc import Mapping
from urllib.parse import parse_qsl

from ..codec.encoding import escape, query, texts
from ..signing import keyed, sign_query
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
        head, key = self._prepared
        encoded = f"{head}{_second(now_ms // 1000)}.{now_ms % 1000:03d}Z"
        if own:
            own.sort()
            if own[0][0] > "Timestamp":  # as every lower-case name is
                encoded = f"{encoded}&{query(own)}"
            else:
                encoded = query(sorted(own + parse_qsl(encoded)))
        signature = sign_query(key, method, self._host, path, encoded)
        signature = signature[:-1].replace("+", "%2B").replace("/", "%2F")
        return f"{path}?{encoded}&Signature={signature}%3D"

    @functools.cached_property
    def _prepared(self) -> tuple[str, hmac.HMAC]:
        key, secret = self._keys.require()
        head = f"AccessKeyId={escape(key)}&SignatureMethod=HmacSHA256&SignatureVersion=2&Timestamp="
        return head, keyed(secret)


@functools.lru_cache(maxsize=2)
def _second(seconds: int) -> str:
    return escape(time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds)))
