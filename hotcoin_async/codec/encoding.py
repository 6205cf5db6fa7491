"""Values as they go on the wire."""

import re
import string
from collections.abc import Collection, Mapping
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any
from urllib.parse import quote

import orjson

from ..errors import InvalidRequestError
from ..models.numbers import amount

_UNRESERVED = (string.ascii_letters + string.digits + "_.~-").encode()
_needs_no_escape = re.compile(r"[\w.~-]*", re.ASCII).fullmatch


def text(name: str, value: object) -> str:
    """Spell one parameter as the exchanges do: plain decimals, `true`, an enum's value."""
    if isinstance(value, Enum):
        return text(name, value.value)
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, (Decimal, int, float, Real)):
        return format(amount(name, value), "f")  # type: ignore[arg-type]
    raise InvalidRequestError(f"{name} must be text or a number, not {type(value).__name__}")


def texts(params: Mapping[str, object]) -> dict[str, str]:
    """Spell every parameter, leaving out those that are None."""
    return {
        name: value if type(value) is str else text(name, value)
        for name, value in params.items()
        if value is not None
    }


def escape(value: str) -> str:
    """Percent-encode as UTF-8 with upper-case hex, so the text stays one value."""
    if _needs_no_escape(value):
        return value
    try:
        return quote(value, safe="")
    except UnicodeEncodeError:
        raise InvalidRequestError(f"{value!r} is not valid Unicode text") from None


def query(pairs: Collection[tuple[str, str]]) -> str:
    plain = "&".join(map("=".join, pairs))
    # One scan of the whole: if only our own separators are left, nothing needs escaping.
    if plain.isascii() and len(plain.encode().translate(None, _UNRESERVED)) == 2 * len(pairs) - 1:
        return plain
    return "&".join([f"{escape(name)}={escape(value)}" for name, value in pairs])


def json(value: Any) -> bytes:
    """Compact JSON, with each Decimal as a string in plain notation."""
    try:
        # orjson leaves 4 KiB behind each result, and every topic keeps two.
        return bytes(memoryview(orjson.dumps(_plain(value))))
    except (orjson.JSONEncodeError, RecursionError) as error:
        raise InvalidRequestError(f"cannot be sent as JSON: {error}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return text("number", value)
    if value.bit_length() > 63 if isinstance(value, int) else isinstance(value, Real):
        # orjson would write 1e-7, turn NaN into null, and refuse a long id.
        return orjson.Fragment(text("number", value))
    return value
