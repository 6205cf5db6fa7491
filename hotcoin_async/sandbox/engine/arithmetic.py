"""The sandbox's own decimal context, so that the caller's changes nothing."""

import decimal
from contextlib import AbstractContextManager
from decimal import Context

# Every field is given: a missing one would come from `decimal.DefaultContext`.
OWN = Context(
    prec=80,
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)


def own_arithmetic() -> AbstractContextManager[Context]:
    """Every way into the engine goes through this. It holds for the current task alone."""
    return decimal.localcontext(OWN)
