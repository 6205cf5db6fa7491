"""Models and events to one line of JSON, and back to an equal value."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from enum import Enum
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, TypeAlias, Union, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from . import models, topics
from .codec.decoding import MALFORMED, check_nesting
from .errors import DecodeError, HotcoinError
from .models import Book, Level, OrderRef, OrderRequest, Topic
from .models.levels import LazyLevels

__all__ = ["from_json", "to_json"]

_Reader: TypeAlias = Callable[[Any], Any]

_MODELS: dict[str, type] = {
    name: kind
    for name in models.__all__
    if issubclass(kind := getattr(models, name), (Struct, Level, Topic))
}
_EVENT_OF_TOPIC: dict[str, type] = {
    name: get_args(get_type_hints(getattr(topics, name))["return"])[0] for name in topics.__all__
}
_ERROR_DETAILS: dict[str, Any] = {
    "status": int | None,
    "code": int | None,
    "message": str,
    "body": str,
    "retry_after": float,
    "ref": OrderRef | None,
}
_ALREADY_PLAIN = frozenset({str, int, bool, float, NoneType})
_NO_KEY = "null"  # JSON keys are text, and assets are upper case
_is_plain_number = re.compile(r"-?[0-9]+(\.[0-9]+)?").fullmatch


def to_json(value: object) -> bytes:
    """A model, an event or an error, or a list of them, as one line with no newline at its end.

    The `type` key names the class. Decimals are text in plain notation, with every digit.
    """
    if isinstance(value, list):
        return msgspec.json.encode([_tagged(item) for item in value])
    return msgspec.json.encode(_tagged(value))


def from_json(data: bytes | str) -> Any:
    """Read what `to_json` wrote, or a line of `hotcoin stream`. Raises DecodeError otherwise.

    Unknown keys are ignored, so a line from a later release loads if its type is known.
    """
    try:
        line = data.encode() if isinstance(data, str) else data
        check_nesting(line)
        parsed = msgspec.json.decode(line)
        if isinstance(parsed, list):
            return [_untagged(item) for item in parsed]
        return _untagged(parsed)
    except MALFORMED as error:
        raise DecodeError(f"cannot read this as a model or an event: {error}") from None


def plain(value: Any) -> Any:
    """Builtin types only, with each Decimal as text in plain notation, and no `type` key."""
    if type(value) in _ALREADY_PLAIN:
        return value
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Topic):
        return _topic_text(value)
    if isinstance(value, Struct):
        return {name: plain(item) for name, item in asdict(value).items()}
    if isinstance(value, HotcoinError):
        details = {name: getattr(value, name) for name in _ERROR_DETAILS if hasattr(value, name)}
        return {"type": type(value).__name__, "text": str(value), **plain(details)}
    if isinstance(value, Mapping):
        return {_NO_KEY if key is None else key: plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(item) for item in value]
    return value


def _tagged(value: object) -> dict[str, Any]:
    name = type(value).__name__
    if _MODELS.get(name) is not type(value) and not isinstance(value, HotcoinError):
        raise TypeError(f"to_json takes a model, an event or an error of this library, not {name}")
    if isinstance(value, Topic):
        return {"type": name, "topic": plain(value)}
    if isinstance(value, Book):
        sides = {"bids": _side(value.bids), "asks": _side(value.asks)}
        return {"type": name, **plain(replace(value, bids=(), asks=())), **sides}
    fields = plain(value._asdict() if isinstance(value, Level) else value)
    if isinstance(value, OrderRequest):
        # It keeps a number as the caller gave it, and "1" is not equal to Decimal("1").
        for field, item in asdict(value).items():
            if isinstance(item, Decimal):
                fields[field] = {"decimal": fields[field]}
    return {"type": name, **fields}


def _side(levels: Sequence[Level]) -> Any:
    """A streamed side keeps the venue's digits, which saves making Decimals of them."""
    pairs = levels.pairs() if isinstance(levels, LazyLevels) else None
    return plain(levels) if pairs is None else msgspec.Raw(pairs)


def _untagged(fields: Any) -> Any:
    name = _exactly(dict, fields).get("type")
    if not isinstance(name, str):
        raise ValueError('the "type" key, which names the class, is missing')
    kind = _MODELS.get(name)
    if kind is None:
        return _error(fields)
    if kind is Topic:
        return _topic(fields.get("topic"))
    return _model(kind, fields)


def _topic_text(topic: Topic[Any]) -> str:
    parts = (
        topic.name,
        topic.symbol,
        topic.interval,
        "closed" if getattr(topic, "closed", False) else None,
    )
    return ":".join(part for part in parts if part is not None)


def _topic(text: Any) -> Topic[Any]:
    name, colon, rest = _exactly(str, text).partition(":")
    if name not in _EVENT_OF_TOPIC:
        raise ValueError(f"unknown topic {name!r:.40}")
    if name != "kline":
        return Topic(name, _EVENT_OF_TOPIC[name], rest if colon else None)
    # Read from the right, as a symbol can hold a colon: BTC/USDT:USDT.
    symbol, colon, interval = rest.removesuffix(":closed").rpartition(":")
    if not colon:
        raise ValueError(f"expected kline:SYMBOL:INTERVAL, got {text!r:.40}")
    return topics.kline(symbol, interval, **({"closed": True} if rest.endswith(":closed") else {}))


def _error(fields: Any) -> HotcoinError:
    name = _exactly(dict, fields).get("type")
    kind = next((kind for kind in _family(HotcoinError) if kind.__name__ == name), None)
    if kind is None:
        raise ValueError(f"unknown type {name!r:.40}, perhaps from a later release")
    error = kind(_exactly(str, fields.get("text")))
    for detail, hint in _ERROR_DETAILS.items():
        if detail in fields:
            setattr(error, detail, _reader(hint)(fields[detail]))
    return error


def _family(kind: type[HotcoinError]) -> Iterator[type[HotcoinError]]:
    yield kind
    for child in kind.__subclasses__():
        yield from _family(child)


def _model(kind: type, fields: Any) -> Any:
    readers = _field_readers(kind)
    values = {}
    for name, item in _exactly(dict, fields).items():
        if name in readers:
            try:
                values[name] = readers[name](item)
            except MALFORMED as error:
                raise ValueError(f"{kind.__name__}.{name}: {error}") from None
    return kind(**values)


@cache
def _field_readers(kind: type) -> dict[str, _Reader]:
    return {name: _reader(hint) for name, hint in get_type_hints(kind).items()}


def _reader(hint: Any) -> _Reader:
    """What turns parsed JSON into a value of this annotation.

    msgspec would let NaN through as a price, and cannot read topics, errors or amounts.
    """
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return _union_reader(arguments)
    if kind in _READERS:
        return _READERS[kind]
    if kind in (tuple, list, Sequence):
        read, collect = _reader(arguments[0]), tuple if kind is tuple else list
        return lambda items: collect(map(read, _exactly(list, items)))
    if kind is dict:
        read = _reader(arguments[1])
        return lambda items: {
            None if key == _NO_KEY else key: read(item)
            for key, item in _exactly(dict, items).items()
        }
    if kind in (str, int, bool):
        return partial(_exactly, kind)
    if isinstance(kind, type) and issubclass(kind, Struct):
        return partial(_model, kind)
    if isinstance(kind, type) and issubclass(kind, Enum):
        return lambda text: kind(_exactly(str, text))
    return partial(msgspec.convert, type=hint)


def _union_reader(options: tuple[Any, ...]) -> _Reader:
    if Decimal in options and str in options:
        read: _Reader = _amount
    elif str in options:
        read = _reader(str)  # also `Side | str`: a member is equal to its text
    else:
        (only,) = set(options) - {NoneType}
        read = _reader(only)
    return (lambda item: None if item is None else read(item)) if NoneType in options else read


def _exactly(kind: type, item: Any) -> Any:
    if type(item) is not kind:
        raise ValueError(f"expected {kind.__name__}, got {item!r:.40}")
    return item


def _decimal(text: Any) -> Decimal:
    if type(text) is not str or not _is_plain_number(text):
        raise ValueError(f"expected a number as text in plain notation, got {text!r:.40}")
    return Decimal(text)


def _amount(item: Any) -> Any:
    if type(item) in (str, int, float):
        return item
    return _decimal(_exactly(dict, item).get("decimal"))


def _level(pair: Any) -> Level:
    price, quantity = _exactly(list, pair)
    return Level(_decimal(price), _decimal(quantity))


_READERS: dict[Any, _Reader] = {
    Decimal: _decimal,
    Level: _level,
    Topic: _topic,
    HotcoinError: _error,
}
