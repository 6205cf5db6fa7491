"""What a venue supplies about orders and balances, for the client, the desk and the tracker."""

import copy
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from ..errors import (
    AuthenticationError,
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnknownOutcomeError,
)
from ..http.call import Call, Reply
from ..http.limiter import Limit, Priority
from ..http.permit import Permit
from ..http.sender import Sender
from ..models import Balance, Fill, Order, OrderRef, OrderStatus
from .markets import Markets
from .orders import Abilities, Ticket, as_ref
from .paging import Span

T = TypeVar("T")
Placed = OrderRef | HotcoinError
Cancel = Callable[[], Awaitable[object]]


class Lane(NamedTuple):
    """How reads that the library makes for its own ends queue for the rate limit."""

    priority: Priority
    share: Limit | None = None  # a second limit, which keeps polling from crowding out trading


class Holds(NamedTuple):
    """Where open orders show without being listed."""

    locked: Mapping[str, Decimal]  # by asset
    symbols: Sequence[str] = ()  # markets whose orders may lock nothing


class Account(ABC):
    """A venue's signed calls. Symbols are in its spelling; none of this loads the market list."""

    abilities: ClassVar[Abilities]

    def __init__(self, rest: Sender, markets: Markets[Any]) -> None:
        self.lane: Lane | None = None
        self._rest = rest
        self._markets = markets

    def on(self, lane: Lane) -> Self:
        """The same account, with its reads in this lane."""
        twin = copy.copy(self)
        twin.lane = lane
        return twin

    def ref(self, ref: OrderRef | Order) -> OrderRef:
        checked = as_ref(ref, self._markets.spell)
        if checked.id is None and "client_id" not in self.abilities.terms:
            raise InvalidRequestError(
                f"{self.abilities.venue} finds an order only by its id, and this ref has none; "
                "after an unanswered placement look in open_orders and order_history, or place "
                "through OrderTracker"
            )
        return checked

    def _read(
        self,
        path: str,
        read: Callable[[Reply], T],
        params: Mapping[str, object] | None = None,
        priority: Priority = Priority.READ,
    ) -> Awaitable[T]:
        call = Call("GET", path, read, params, signed=True, priority=priority)
        if self.lane is not None:
            (call.priority, call.share), call.probing = self.lane, True
        return self._rest.send(call)

    def _for_a_cancel(self) -> Self:
        return self.on(Lane(Priority.CANCEL))

    async def _explain_refused_cancel(self, ref: OrderRef, error: RejectedError) -> None:
        """Return if the order has traded and ended. Otherwise raise what a lookup bears out."""
        if is_turned_away(error):
            raise error
        try:
            order = await self._for_a_cancel().order(ref)
        except OrderNotFoundError:
            order = None
        except HotcoinError:
            raise error from None
        if order is not None and order.status.is_final and _has_traded(order):
            return
        if isinstance(error, UnknownOutcomeError) or (order and order.status == "unknown"):
            raise error
        if order is not None and not order.status.is_final:
            if isinstance(error, OrderNotFoundError):
                raise _recast(error, RejectedError, f"; yet the order is {order.status}") from None
        elif self._may_mean_no_order(error):
            raise _recast(error, OrderNotFoundError) from None
        raise error

    def _may_mean_no_order(self, error: RejectedError) -> bool:
        """Whether a missing order shares this refusal with causes that leave the order standing."""
        return False

    def finish(self, ticket: Ticket) -> None:  # noqa: B027
        """Apply the venue's own rules."""

    def may_join(self, batch: Sequence[Ticket], ticket: Ticket) -> bool:
        """Whether this order may share a request with those."""
        return False

    async def place_batch(self, tickets: Sequence[Ticket], permit: Permit) -> Sequence[Placed]:
        raise InvalidRequestError(f"{self.abilities.venue} has no batch placement")

    async def holds(self) -> Holds:
        balances = await self.balances()
        return Holds({asset: each.locked for asset, each in balances.items() if each.locked})

    def fills_everywhere(self, start_ms: int) -> AsyncIterator[Fill]:
        raise InvalidRequestError(f"{self.abilities.venue} lists fills by market only")

    @abstractmethod
    async def place(self, ticket: Ticket, permit: Permit) -> OrderRef: ...

    @abstractmethod
    async def cancel(self, ref: OrderRef) -> None: ...

    @abstractmethod
    def cancels(self, refs: list[OrderRef]) -> list[Cancel]:
        """The requests that cancel these orders. Raises before any is sent if a ref is bad."""

    @abstractmethod
    async def order(self, ref: OrderRef) -> Order: ...

    @abstractmethod
    async def order_fills(self, ref: OrderRef) -> list[Fill]: ...

    @abstractmethod
    async def open_orders(self, symbol: str) -> list[Order]: ...

    @abstractmethod
    def history(self, symbol: str) -> AsyncIterator[Order]: ...

    @abstractmethod
    def fills(self, symbol: str, span: Span) -> AsyncIterator[Fill]: ...

    @abstractmethod
    async def balances(self) -> dict[str, Balance]: ...


def is_turned_away(error: HotcoinError) -> bool:
    """Refused for the key or the rate, which says nothing about an order."""
    return isinstance(error, (AuthenticationError, RateLimitError))


def _has_traded(order: Order) -> bool:
    done = order.status in (OrderStatus.FILLED, OrderStatus.TRIGGERED)
    return done or order.filled != 0


def _recast(error: RejectedError, kind: type[RejectedError], more: str = "") -> RejectedError:
    recast = kind(f"{error}{more}")
    vars(recast).update(vars(error))
    return recast
