"""Lists of models as Arrow tables and pandas frames. Needs the `data` extra."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import accumulate, chain
from operator import attrgetter
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from msgspec import Struct

from ..errors import HotcoinError
from ..extras import from_extra
from ..models import Level, Topic
from ..models.numbers import amount
from ..serialize import plain

with from_extra("data"):
    import pyarrow as pa

__all__ = ["to_arrow", "to_pandas"]

_TIME = pa.timestamp("ms", tz="UTC")
_TIME_FIELDS = "time_ms", "created_ms"
# One type for all usual numbers, so that the tables of different days can be joined.
_USUAL_DECIMAL = pa.decimal128(38, 18)
_SCALARS = {bool: pa.bool_(), int: pa.int64(), float: pa.float64()}


def to_arrow(
    rows: Iterable[object] | Mapping[Any, object],
    exact: bool = False,
    *,
    model: type | None = None,
) -> "pa.Table":
    """A table with a column for each field, led by a UTC `time` if the model has a time.

    `rows` are of one model; of a dict, its values are taken. Numbers are float64, or decimals
    if `exact`. An empty list gives only `time`, unless `model` says which columns it has.
    """
    items = list(rows.values() if isinstance(rows, Mapping) else rows)
    kinds = set(map(type, items)) | ({model} if model else set())
    if not kinds:
        return pa.table({"time": pa.array([], _TIME)})
    if len(kinds) > 1 or not all(map(_is_model, kinds)):
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(f"the rows of a table must be of one model, such as Trade; got {names}")
    columns = _columns(kinds.pop(), items, exact)
    for name in _TIME_FIELDS:
        if name in columns:
            return pa.table({"time": columns[name].cast(_TIME), **columns})
    return pa.table(columns)


def to_pandas(
    rows: Iterable[object] | Mapping[Any, object],
    exact: bool = False,
    *,
    model: type | None = None,
) -> Any:
    """The same table as a `pandas.DataFrame`. With `exact`, its numbers are Decimals."""
    with from_extra("data"):
        import pandas as pd

    # Otherwise one None would turn a column of nanoseconds into rounded floats.
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return to_arrow(rows, exact, model=model).to_pandas(types_mapper=nullable.get)


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, (Struct, Level))


def _columns(model: type, rows: list[Any], exact: bool) -> dict[str, "pa.Array"]:
    hints = get_type_hints(model)
    names = model.__struct_fields__ if issubclass(model, Struct) else hints
    has_holes = NoneType in map(type, rows)  # an empty side's best level
    columns = {}
    for name in names:
        read = attrgetter(name)
        values = [row and read(row) for row in rows] if has_holes else list(map(read, rows))
        try:
            columns[name] = _column(hints[name], values, exact)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{model.__name__}.{name} does not fit a column: {error}") from None
    return columns


def _column(hint: Any, values: list[Any], exact: bool) -> "pa.Array":
    """The type comes from the annotation, so a column of None has the same type as a full one."""
    if get_origin(hint) in (Union, UnionType):
        options = [option for option in get_args(hint) if option is not NoneType]
        hint = options[0]
        if Decimal in options and len(options) > 1:  # a caller's number, in any form
            hint, values = Decimal, [v if v is None else amount("number", v) for v in values]
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind is Decimal:
        return _decimals(values) if exact else _floats(values)
    if kind in _SCALARS:
        return pa.array(values, _SCALARS[kind])
    if kind is Topic:
        return pa.array(map(plain, values), pa.string())
    if kind is HotcoinError:
        return pa.array([v if v is None else str(v) for v in values], pa.string())
    if _is_model(kind):
        columns = _columns(kind, values, exact)
        missing = pa.array([value is None for value in values], pa.bool_())
        return pa.StructArray.from_arrays(columns.values(), list(columns), mask=missing)
    if kind in (Sequence, list, tuple):
        return _lists(values, _column(arguments[0], list(chain.from_iterable(values)), exact))
    if kind is dict:  # as a list of pairs, since Arrow's maps take no None as a key
        keys = _column(arguments[0], list(chain.from_iterable(values)), exact)
        items = _column(arguments[1], [v for each in values for v in each.values()], exact)
        return _lists(values, pa.StructArray.from_arrays([keys, items], ["key", "value"]))
    return pa.array(values, pa.string())


def _lists(values: list[Any], flat: "pa.Array") -> "pa.Array":
    offsets = pa.array(accumulate(map(len, values), initial=0), pa.int32())
    return pa.ListArray.from_arrays(offsets, flat)


def _floats(values: list[Decimal | None]) -> "pa.Array":
    return pa.array([v if v is None else float(v) for v in values], pa.float64())


def _decimals(values: list[Decimal | None]) -> "pa.Array":
    try:
        return pa.array(values, _USUAL_DECIMAL)
    except pa.ArrowInvalid:  # Arrow refuses to round, so let it choose a type that fits
        return pa.array(values)
