"""Exact, bounded decimals, whatever the thread's own decimal context says."""

import decimal
from decimal import Context, Decimal
from numbers import Integral, Real
from typing import TypeAlias

from ..errors import InvalidRequestError

Amount: TypeAlias = Decimal | str | int | float

MAX_DIGITS = 64
MAX_EXPONENT = 64
ZERO = Decimal(0)

_FAULTS: list[type[decimal.DecimalException]] = [
    decimal.InvalidOperation,
    decimal.DivisionByZero,
    decimal.Overflow,
]


def _context(digits: int, exponent: int, traps: list[type[decimal.DecimalException]]) -> Context:
    """Whatever is left unsaid would be copied from the program's `DefaultContext`."""
    return Context(digits, decimal.ROUND_HALF_EVEN, -exponent, exponent, 1, 0, [], traps)


# Wide enough that sums and products of bounded numbers never round.
EXACT = _context(8 * MAX_DIGITS, 999_999, _FAULTS)
_QUOTIENT = _context(34, 999_999, _FAULTS)
_BOUNDS = _context(
    MAX_DIGITS,
    MAX_EXPONENT,
    [decimal.Rounded, decimal.Subnormal, decimal.Clamped, decimal.InvalidOperation],
)
_within_bounds = _BOUNDS.create_decimal

divide = _QUOTIENT.divide


def bounded(value: Decimal | str | int) -> Decimal:
    """Return `value` digit for digit, or raise ValueError if it is no usable number."""
    try:
        number = _within_bounds(value)
        if number.is_finite():
            return number
    except ArithmeticError:
        pass
    raise ValueError(
        f"expected a finite number of at most {MAX_DIGITS} digits, "
        f"with an exponent within ±{MAX_EXPONENT}"
    )


def amount(name: str, value: Amount) -> Decimal:
    """Read a caller's number. A float is read by its shortest repr."""
    if isinstance(value, str):
        value = value.strip()
    elif isinstance(value, float):
        value = float.__repr__(value)
    elif isinstance(value, bool) or not isinstance(value, (Decimal, int, Real)):
        raise InvalidRequestError(f"{name} must be a number, not {type(value).__name__}")
    elif not isinstance(value, (Decimal, int)):
        value = str(value)  # numpy's numbers print their shortest digits
    try:
        return bounded(value)
    except ValueError as error:
        shown = f" {value!r:.40}" if not isinstance(value, int) else ""
        raise InvalidRequestError(f"bad {name}{shown}: {error}") from None


def positive(name: str, value: Amount) -> Decimal:
    number = amount(name, value)
    if number <= ZERO:
        raise InvalidRequestError(f"{name} must be above zero, not {number:f}")
    return number


def whole(name: str, value: Amount) -> int:
    number = positive(name, value)
    if number != number.to_integral_value():
        raise InvalidRequestError(f"{name} must be a whole number, not {number:f}")
    return int(number)


def integer(value: object) -> int | None:
    """A caller's int, or numpy's, and None for anything else."""
    is_one = type(value) is not bool and isinstance(value, Integral) and hasattr(value, "__index__")
    return int(value) if is_one else None  # type: ignore[call-overload]


def counted(name: str, value: int) -> int:
    number = integer(value)
    if number is None or number < 1:
        raise InvalidRequestError(f"{name} must be a whole number above zero, not {value!r}")
    return number


def flag(name: str, value: object) -> bool:
    """Read a caller's yes or no. NaN and "false" are both true to Python, so they are refused."""
    try:
        if value is None or value in (False, True):
            return bool(value)
    except (TypeError, ValueError, ArithmeticError):  # an array, or a missing value
        pass
    raise InvalidRequestError(f"{name} must be True or False, not {value!r:.40}")


def average(value: Decimal | None, quantity: Decimal | None) -> Decimal | None:
    return divide(value, quantity) if value and quantity else None


def round_to_step(value: Decimal, step: Decimal, *, up: bool = False) -> Decimal:
    steps, rest = EXACT.divmod(value, step)
    if rest and (rest > ZERO) == up:
        steps = EXACT.add(steps, 1 if up else -1)
    return EXACT.multiply(steps, step)
