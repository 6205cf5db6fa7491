"""JSON into wire structs: exact numbers, tolerant types and errors that name the field."""

import functools
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from itertools import accumulate
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, TypeVar

import msgspec

from ..models.numbers import EXACT, MAX_DIGITS, MAX_EXPONENT, bounded

T = TypeVar("T")
Json: TypeAlias = bytes | msgspec.Raw

# What decoding raises when the data is not what a decoder expects.
MALFORMED = (msgspec.MsgspecError, ValueError, TypeError, ArithmeticError, RecursionError)
MAX_NESTING = 100
NULL = msgspec.Raw(b"null")
EXCHANGE_ZONE = timezone(timedelta(hours=8))

_LAST_MS = 10**14
# For the hot paths: msgspec checks it without a call to Python, and other forms fall back.
PlainMillis: TypeAlias = Annotated[int, msgspec.Meta(ge=10**11, lt=_LAST_MS)]
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_OUTLINE_PIECE = 2**16
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[{]}"'))


def _number(value: object) -> Decimal:
    if type(value) not in (str, int, Decimal):
        raise ValueError(f"expected a number, got {type(value).__name__}")
    return bounded(value)  # type: ignore[arg-type]


def _integer(value: object) -> int:
    if type(value) is int and value.bit_length() < 64:
        return value
    number = _number(value)
    if number != number.to_integral_value():
        raise ValueError("expected a whole number")
    return int(number)


def _identifier(value: object) -> str:
    if type(value) not in (str, int) or value == "":
        raise ValueError("expected an id")
    return str(value)


def _millis(value: object) -> int:
    """Read seconds, milliseconds, or a naive date and time, which the exchanges give in UTC+8."""
    if isinstance(value, str) and ":" in value:
        moment = datetime.fromisoformat(value)
        value = round(moment.replace(tzinfo=moment.tzinfo or EXCHANGE_ZONE).timestamp() * 1000)
    elif type(value) is not int:
        number = _number(value)
        value = int(EXACT.scaleb(number, 3) if number < 10**11 else number)
    if not 0 <= value < _LAST_MS:
        raise ValueError("expected a time")
    return value * 1000 if value < 10**11 else value


def _step(value: object) -> Decimal:
    places = _integer(value)
    if abs(places) > MAX_EXPONENT:
        raise ValueError(f"expected at most {MAX_DIGITS} decimal places")
    return EXACT.scaleb(1, -places)


class _Field(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return True  # msgspec checks what a hook returns against the field's type


def _field(convert: Callable[[object], object], *, blank: tuple[object, ...] = ()) -> type:
    """Make a type that msgspec hands to `_convert`, which is how errors get a field's path."""

    def read(value: object) -> object:
        result = None if value is None or value == "" else convert(value)
        return None if result in blank else result

    return _Field("Field", (), {"read": staticmethod(read if blank else convert)})


if TYPE_CHECKING:
    Number: TypeAlias = Decimal
    MaybeNumber: TypeAlias = Decimal | None
    NonZero: TypeAlias = Decimal | None
    Step: TypeAlias = Decimal
    Integer: TypeAlias = int
    MaybeInteger: TypeAlias = int | None
    Id: TypeAlias = str
    MaybeId: TypeAlias = str | None
    Millis: TypeAlias = int
    MaybeMillis: TypeAlias = int | None
    Code: TypeAlias = str | None
else:
    # Each takes a JSON string or number. The optional ones read "" and null as None.
    Number = _field(_number)
    MaybeNumber = _field(_number, blank=(None,))
    NonZero = _field(_number, blank=(0,))  # zero stands for "no price" or "no limit"
    Step = _field(_step)  # a count of decimal places
    Integer = _field(_integer)
    MaybeInteger = _field(_integer, blank=(None,))
    Id = _field(_identifier)
    MaybeId = _field(_identifier, blank=("0",))
    Millis = _field(_millis)
    MaybeMillis = _field(_millis, blank=(0,))
    Code = _field(str, blank=(None,))  # an enum's wire value as text, so that a new one decodes


def _convert(kind: Any, value: object) -> object:
    return kind.read(value)


@functools.cache
def _decoder(shape: Any) -> Callable[[Json], Any]:
    return msgspec.json.Decoder(shape, dec_hook=_convert, float_hook=Decimal, strict=False).decode


def decoder(shape: type[T]) -> Callable[[Json], T]:
    return _decoder(shape)  # type: ignore[arg-type]


def decode(data: Json, shape: type[T]) -> T:
    return decoder(shape)(data)


def decode_rows(data: Json, row: type[T]) -> list[T]:
    """Decode an array of rows; null is an empty one."""
    rows: list[T] | None = _decoder(list[row] | None)(data)  # type: ignore[valid-type]
    return rows or []


def decode_one_or_many(data: Json, row: type[T]) -> list[T]:
    return decode_rows(data, row) if is_array(data) else [decode(data, row)]


def decode_any(data: Json) -> Any:
    """Decode without a schema. Numbers with a fraction become Decimals."""
    return _untyped(data)


_untyped = msgspec.json.Decoder(float_hook=bounded).decode


def is_null(data: Json) -> bool:
    return bytes(memoryview(data)[:64]).strip() == b"null"


def is_array(data: Json) -> bool:
    return bytes(memoryview(data)[:64]).lstrip().startswith(b"[")


def check_nesting(data: bytes) -> None:
    """Refuse deep nesting before a recursive parser meets it."""
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    # Brackets inside strings do not count. Few strings hold one, so the rest are dropped first.
    outline = data.translate(_DEPTH_STEPS, _NOT_STRUCTURE).replace(b'""', b"")
    depth = in_string = 0
    for start in range(0, len(outline), _OUTLINE_PIECE):  # splitting it whole takes much memory
        pieces = outline[start : start + _OUTLINE_PIECE].split(b'"')
        steps = b"".join(pieces[in_string::2])
        if depth + len(steps) > MAX_NESTING:
            depths = accumulate(memoryview(steps).cast("b"), initial=depth)
            if any(map(MAX_NESTING.__lt__, depths)):
                raise ValueError(f"JSON is nested deeper than the limit of {MAX_NESTING} levels")
        depth += 2 * steps.count(1) - len(steps)
        in_string = (in_string + len(pieces) - 1) % 2


def from_percent(value: Decimal | None) -> Decimal | None:
    return None if value is None else EXACT.scaleb(value, -2)
