"""API keys: cleaning them, and keeping them out of everything we print."""

import os
import re
from base64 import b64encode
from urllib.parse import quote, unquote, urlsplit

from ..errors import InvalidRequestError

_PASTE_DEBRIS = " \t\r\n\u00a0\u200b\ufeff"
_QUOTES = "\"'`\u2018\u2019\u201c\u201d"
# An echoed URL may have been percent-encoded again, which leaves no word boundary before a name.
_SIGNATURES = re.compile(
    r"(?i)(?:\b|(?<=%[0-9a-f]{2}))"
    r"(?:(AccessKeyId|Signature|client_id|sign)(=|%3D)[^&\s\"'<]+|[0-9a-f]{64}\b)"
    r"|(?:[a-z0-9+/]|%2B|%2F|\\/){43}(?:=|%3D)"
)


class Credentials:
    """A key and its secret. `prefix` names their environment variables."""

    def __init__(self, key: str | None, secret: str | None, prefix: str, proxy: str | None) -> None:
        self.prefix = prefix
        self._key = _clean("key", key)
        self._secret = _clean("secret", secret)
        hidden = [self._key, self._secret, self._key.strip(_QUOTES), self._secret.strip(_QUOTES)]
        if (url := urlsplit(proxy or "")).password:
            login = unquote(f"{url.username}:{url.password}")
            hidden += url.password, unquote(url.password), b64encode(login.encode()).decode()
        self._hidden = [form for text in hidden if text for form in (text, quote(text, safe=""))]

    @property
    def present(self) -> bool:
        return bool(self._key and self._secret)

    @property
    def flaw(self) -> str | None:
        """What looks wrong with how they were pasted. Only the exchange can say that it is."""
        values = {"key": self._key, "secret": self._secret}
        quoted = [name for name, value in values.items() if value != value.strip(_QUOTES)]
        if not quoted:
            return None
        verb = "was pasted with its" if len(quoted) == 1 else "were pasted with their"
        return f"the API {' and '.join(quoted)} {verb} quotes; remove them"

    def require(self) -> tuple[str, str]:
        if self._key and self._secret:
            return self._key, self._secret
        name = "secret" if self._key else "key"
        raise InvalidRequestError(
            f"this needs an API {name}: pass {name}=, "
            f"or set {self.prefix}_API_{name.upper()} and use from_env()"
        )

    def redact(self, text: str, limit: int = 200) -> str:
        """The start of text from outside, on one line. Error pages often echo the request."""
        text = _SIGNATURES.sub("***", text[: limit + 2000])
        for secret in self._hidden:
            # A key of a letter or two, as tests use, must not eat the words around it.
            whole_word = rf"\b{re.escape(secret)}\b" if len(secret) < 8 else re.escape(secret)
            text = re.sub(whole_word, "***", text)
        return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:limit]


def keys_in_environment(prefix: str) -> tuple[str | None, str | None]:
    return os.environ.get(f"{prefix}_API_KEY"), os.environ.get(f"{prefix}_API_SECRET")


def _clean(name: str, value: str | None) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        raise InvalidRequestError(f"{name} must be text, not {type(value).__name__}")
    value = value.strip(_PASTE_DEBRIS)
    if not value.isprintable():
        raise InvalidRequestError(f"{name} holds a line break or another control character")
    return value
