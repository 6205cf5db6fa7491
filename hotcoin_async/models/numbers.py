"""Exact, bounded decimals, whatever the thread's own decimal context says."""

import decimal
from decimal import Context, Decimal
from typing import TypeAlias

from ..errors import InvalidRequestError

Amount: TypeAlias = Decimal | str | int | float

MAX_DIGITS = 64
MAX_EXPONENT = 64
ZERO = Decimal(0)

# Wide enough that sums and products of bounded numbers never round.
EXACT = Context(prec=8 * MAX_DIGITS)
_QUOTIENT = Context(prec=34)
_BOUNDS = Context(
    prec=MAX_DIGITS,
    Emax=MAX_EXPONENT,
    Emin=-MAX_EXPONENT,
    traps=[decimal.Rounded, decimal.Subnormal, decimal.Clamped, decimal.InvalidOperation],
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
    elif isinstance(value, bool) or not isinstance(value, (Decimal, int)):
        raise InvalidRequestError(f"{name} must be a number, not {type(value).__name__}")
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


def average(value: Decimal | None, quantity: Decimal | None) -> Decimal | None:
    return divide(value, quantity) if value and quantity else None


def round_to_step(value: Decimal, step: Decimal, *, up: bool = False) -> Decimal:
    steps, rest = EXACT.divmod(value, step)
    if rest and (rest > ZERO) == up:
        steps = EXACT.add(steps, 1 if up else -1)
    return EXACT.multiply(steps, step)
