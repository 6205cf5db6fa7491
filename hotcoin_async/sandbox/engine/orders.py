"""The exchange's own records."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from .arithmetic import OWN

ZERO = Decimal(0)


class RefusedError(Exception):
    """The exchange says no. Each front words the `cause` in its own way."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(detail or cause)
        self.cause = cause


@dataclass(eq=False)
class SandboxOrder:
    """An order as the sandbox knows it, whatever the client was told. A positive fee was paid.

    `symbol` is Hotcoin's spelling. `funds` sizes a market order in the quote asset.
    """

    symbol: str
    side: str
    kind: str
    quantity: Decimal
    price: Decimal | None = None
    funds: Decimal | None = None
    client_id: str | None = None
    tag: str | None = None
    close: bool = False
    trigger_price: Decimal | None = None
    trigger_by: str = ""
    id: str = ""
    status: Literal["open", "filled", "cancelled", "untriggered", "triggered"] = "open"
    filled: Decimal = ZERO
    filled_value: Decimal = ZERO
    fee: Decimal = ZERO
    created_ms: int = 0
    executions: list["Execution"] = field(default_factory=list, repr=False)

    @property
    def remaining(self) -> Decimal:
        """The quantity that has not been filled."""
        return OWN.subtract(self.quantity, self.filled)


@dataclass(eq=False)
class BookedOrder(SandboxOrder):
    """With what only the engine needs."""

    yours: bool = field(default=True, repr=False)
    held: Decimal = field(default=ZERO, repr=False)
    parent: int = field(default=0, repr=False)
    fires_above: bool = field(default=False, repr=False)
    ended_by: Literal["", "system", "user", "failure"] = field(default="", repr=False)

    @property
    def serial(self) -> int:
        return int(self.id)

    @property
    def position_side(self) -> str:
        return "long" if (self.side == "buy") != self.close else "short"


@dataclass(eq=False, slots=True)
class Execution:
    """One side of a match. `value` is in the quote or margin asset."""

    id: str
    order: BookedOrder = field(repr=False)
    price: Decimal
    quantity: Decimal
    value: Decimal
    maker: bool
    time_ms: int
    fee: Decimal = ZERO
    profit: Decimal = ZERO
