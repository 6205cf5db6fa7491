"""The one owner of a client's placements and cancels, from the call to the outcome."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import cache
from typing import Any, TypeVar

from ..errors import HotcoinError, InvalidRequestError, UnknownOutcomeError, WithdrawnError
from ..http.credentials import Credentials
from ..http.permit import Permit
from ..http.sender import Sender
from ..models import Order, OrderRef, OrderRequest
from .account import Account, Cancel, Placed
from .markets import Markets
from .orders import Ticket, check_rules, make_ticket
from .slip import Slip

T = TypeVar("T")
Send = Callable[[Ticket, Permit], Awaitable[OrderRef]]

_BATCH_SIZE = 10
_CANCELLED = "it was cancelled while it waited"


class Desk:
    def __init__(
        self, rest: Sender, keys: Credentials, markets: Markets[Any], account: Account
    ) -> None:
        self._rest = rest
        self._keys = keys
        self._markets = markets
        self._account = account
        self._slips: dict[Slip, None] = {}  # waiting or in flight

    async def place(self, request: OrderRequest, send: Send | None = None) -> OrderRef:
        slip = self.accept(request)
        try:
            await self.check(slip)
            return await self.send(slip, send)
        finally:
            self.close(slip)

    def accept(self, request: OrderRequest) -> Slip:
        """Take in a placement. From here on a cancel can find it, until `close`."""
        deadline = self._rest.deadline()
        if not isinstance(request, OrderRequest):
            raise InvalidRequestError(f"expected an OrderRequest, got {type(request).__name__}")
        self._keys.require()
        ticket = make_ticket(request, self._markets.spell(request.symbol), self._account.abilities)
        slip = Slip(ticket, deadline, deadline - self._rest.timeout)
        self._slips[slip] = None
        return slip

    async def check(
        self, slip: Slip, refresh: Callable[[], Awaitable[object]] | None = None
    ) -> None:
        """Hold it to the market's rules and the venue's."""
        ticket, markets = slip.ticket, self._markets
        if markets.validate:
            market = markets.cached(ticket.symbol)
            if market is None or not market.active:
                await (refresh or markets.refresh)()
                market = markets.known(ticket.request.symbol)
            ticket.symbol = market.symbol
            check_rules(ticket, market)
        self._account.finish(ticket)

    async def send(self, slip: Slip, send: Send | None = None) -> OrderRef:
        try:
            ref = await (send or self._account.place)(slip.ticket, slip.permit)
        except HotcoinError as error:
            slip.end(error)
            raise
        slip.end(ref)
        return ref

    def close(self, slip: Slip) -> None:
        slip.end(None)
        self._slips.pop(slip, None)

    async def place_many(self, requests: Iterable[OrderRequest]) -> list[Placed]:
        self._rest.deadline()
        # A load for each unknown symbol would send the good orders late.
        refresh_once = cache(lambda: asyncio.create_task(self._markets.refresh()))
        taken: list[Slip | HotcoinError] = []
        slips: list[Slip] = []
        try:
            for request in requests:
                try:
                    slips.append(self.accept(request))
                    taken.append(slips[-1])
                except HotcoinError as error:
                    taken.append(error)
            for slip in slips:
                try:
                    await self.check(slip, refresh_once)
                except HotcoinError as error:
                    slip.end(error)
            for batch in self._batches([slip for slip in slips if slip.outcome is None]):
                await self._send_batch(batch)
        finally:
            for slip in slips:
                self.close(slip)
        return [await each.ended() if isinstance(each, Slip) else each for each in taken]

    def _batches(self, slips: list[Slip]) -> list[list[Slip]]:
        """Runs of neighbours that can share a request, so that the order of placing is kept."""
        batches: list[list[Slip]] = []
        for slip in slips:
            last = [each.ticket for each in batches[-1]] if batches else []
            if not (0 < len(last) < _BATCH_SIZE and self._account.may_join(last, slip.ticket)):
                batches.append([])
            batches[-1].append(slip)
        return batches

    async def _send_batch(self, batch: list[Slip]) -> None:
        """An order that is withdrawn or goes stale drops out, and the rest queue again."""
        deadline = self._rest.own_loop().time() + self._rest.timeout
        while True:
            for slip in batch:
                if slip.refusal is not None:
                    slip.end(slip.refusal)
            if not (batch := [slip for slip in batch if slip.outcome is None]):
                return
            permit = Permit(deadline, min(slip.send_by for slip in batch))
            for slip in batch:
                slip.permit = permit
            try:
                outcomes = await self._place_together([slip.ticket for slip in batch], permit)
            except WithdrawnError as error:
                for slip in batch:
                    slip.permit = Permit(deadline)
                    if permit.refusal is None and slip.send_by == permit.send_by:
                        slip.refusal = error
            else:
                for slip, outcome in zip(batch, outcomes, strict=True):
                    slip.end(outcome)

    async def _place_together(self, tickets: list[Ticket], permit: Permit) -> Sequence[Placed]:
        try:
            if len(tickets) == 1:
                return [await self._account.place(tickets[0], permit)]
            return await self._account.place_batch(tickets, permit)
        except WithdrawnError:
            raise
        except UnknownOutcomeError as error:
            return [
                UnknownOutcomeError(str(error), ref=t.ref(), status=error.status) for t in tickets
            ]
        except HotcoinError as error:
            return [error] * len(tickets)

    def slips_on(self, *symbols: str) -> list[Slip]:
        """The placements on these markets that are waiting or in flight."""
        spell = self._markets.spell
        wanted = set(map(spell, symbols))
        return [s for s in self._slips if s.outcome is None and spell(s.ticket.symbol) in wanted]

    def slips_named_by(self, ref: OrderRef) -> list[Slip]:
        """Only a client id can name an order that has not been answered."""
        if ref.id is not None or ref.client_id is None:
            return []
        slips = self._slips if ref.symbol is None else self.slips_on(ref.symbol)
        return [s for s in slips if s.outcome is None and s.ticket.client_id == ref.client_id]

    async def cancel(self, given: OrderRef | Order) -> None:
        ref = self._account.ref(given)
        slips = self.slips_named_by(ref)
        for each in await _placed(withdraw(slips, _CANCELLED)) if slips else [ref]:
            await self._account.cancel(each)

    async def cancel_many(self, given: Iterable[OrderRef | Order]) -> None:
        refs = {ref: self.slips_named_by(ref) for ref in map(self._account.ref, given)}
        cancels = self._account.cancels([ref for ref, slips in refs.items() if not slips])
        flying = withdraw([slip for slips in refs.values() for slip in slips], _CANCELLED)
        errors = await _errors_of(cancels)
        errors += await _errors_of(self._account.cancels(await _placed(flying)))
        if errors:
            worst = max(errors, key=lambda error: isinstance(error, UnknownOutcomeError))
            for other in errors:
                if other is not worst:
                    worst.add_note(f"also: {other}")
            raise worst

    async def cancel_all(
        self,
        symbols: Sequence[str],
        chosen: Callable[[Slip], bool],
        send: Callable[[], Awaitable[T]],
    ) -> list[T]:
        """Cancel at once, and again behind the placements that were in flight."""
        await asyncio.sleep(0)  # a placement whose task was only just made came first too
        flying = withdraw(filter(chosen, self.slips_on(*symbols)), "cancel_all withdrew it")
        if not flying:
            return [await send()]
        replies, failure = [], None
        try:
            replies.append(await send())
        except HotcoinError as error:
            failure = error
        outcomes = [await slip.ended() for slip in flying]
        if any(slip.may_exist() for slip in flying):
            replies.append(await send())
        elif failure is not None:
            raise failure
        for outcome in outcomes:
            if isinstance(outcome, UnknownOutcomeError):
                text = f"the cancel was sent, but a placement in doubt may land after it: {outcome}"
                raise UnknownOutcomeError(text, ref=outcome.ref)
        return replies


def withdraw(slips: Iterable[Slip], reason: str) -> list[Slip]:
    """Withdraw those that still wait, and return those in flight."""
    return [slip for slip in slips if not slip.withdraw(reason)]


async def _placed(flying: list[Slip]) -> list[OrderRef]:
    """Wait for their replies: a cancel must not overtake its placement."""
    outcomes = [await slip.ended() for slip in flying]
    return [
        outcome if isinstance(outcome, OrderRef) else slip.ticket.ref()
        for slip, outcome in zip(flying, outcomes, strict=True)
        if slip.may_exist()
    ]


async def _errors_of(cancels: list[Cancel]) -> list[HotcoinError]:
    errors = []
    for cancel in cancels:
        try:
            await cancel()
        except HotcoinError as error:
            errors.append(error)
    return errors
