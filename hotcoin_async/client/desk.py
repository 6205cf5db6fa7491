"""The one owner of a client's placements and cancels, from the call to the outcome."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, TypeVar

from ..access.credentials import Credentials
from ..errors import (
    HotcoinError,
    InvalidRequestError,
    OrderNotFoundError,
    RejectedError,
    UnknownOutcomeError,
    UnprovedRejectedError,
    WithdrawnError,
    about,
)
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
_LANDING_SECONDS = 1.0  # in which a request that nobody awaits any more is taken to arrive


class Desk:
    def __init__(
        self, rest: Sender, keys: Credentials, markets: Markets[Any], account: Account
    ) -> None:
        self._rest = rest
        self._keys = keys
        self._markets = markets
        self._account = account
        self._slips: dict[Slip, None] = {}  # waiting or in flight
        self._abandoned: dict[Slip, float] = {}  # in flight with no caller, and when each lands
        self.markets_used: dict[str, None] = {}  # on which an order of ours may exist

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
            try:
                check_rules(ticket, market)
            except InvalidRequestError:
                await markets.recheck()  # the rules may have changed
                check_rules(ticket, markets.known(ticket.symbol))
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
        if slip.outcome is None and slip.permit.left:
            now = self._rest.own_loop().time()
            self._abandoned = {each: at for each, at in self._abandoned.items() if at > now}
            self._abandoned[slip] = now + _LANDING_SECONDS
        slip.end(None)
        if slip.may_exist():
            self.markets_used[slip.ticket.symbol] = None
        elif _disputes_the_rules(slip.outcome):
            self._markets.doubt()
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
            return [about(error, ticket.ref()) for ticket in tickets]
        except HotcoinError as error:
            return [error] * len(tickets)

    def slips_on(self, *symbols: str) -> list[Slip]:
        """The placements on these markets that are waiting or in flight."""
        return [slip for slip in self._on(symbols, self._slips) if slip.outcome is None]

    def _on(self, symbols: Iterable[str], slips: Iterable[Slip]) -> list[Slip]:
        same, wanted = self._markets.may_be_one, set(symbols)
        named = cache(lambda symbol: symbol in wanted or any(same(symbol, s) for s in wanted))
        return [slip for slip in slips if named(slip.ticket.symbol)]

    def _time_to_land(self, slips: Iterable[Slip]) -> float:
        now = self._rest.own_loop().time()
        return max((self._abandoned.get(slip, now) for slip in slips), default=now) - now

    def slips_named_by(self, ref: OrderRef) -> list[Slip]:
        """Only a client id can name an order that has not been answered."""
        return [slip for slip in self._named(ref, self._slips) if slip.outcome is None]

    def _named(self, ref: OrderRef, slips: Iterable[Slip]) -> list[Slip]:
        if ref.id is not None or ref.client_id is None:
            return []
        named = [slip for slip in slips if slip.ticket.client_id == ref.client_id]
        return named if ref.symbol is None else self._on([ref.symbol], named)

    def _unanswered(self, ref: OrderRef) -> list[Slip]:
        abandoned = self._named(ref, self._abandoned)
        return self.slips_named_by(ref) + (abandoned if self._time_to_land(abandoned) > 0 else [])

    async def cancel(self, given: OrderRef | Order) -> None:
        ref = self._account.ref(given)
        await _let_placements_in([ref])
        if slips := self._unanswered(ref):
            await self._cancel_behind(ref, slips, withdraw(slips, _CANCELLED))
        else:
            await self._account.cancel(ref)

    async def _cancel_behind(self, ref: OrderRef, slips: list[Slip], flying: list[Slip]) -> None:
        """Wait for the replies first: a cancel must not overtake its placement."""
        outcomes = [await slip.ended() for slip in flying]
        await asyncio.sleep(self._time_to_land(flying))
        placed = [outcome for outcome in outcomes if isinstance(outcome, OrderRef)]
        for each in placed:
            await self._account.cancel(each)
        in_doubt = any(isinstance(outcome, UnknownOutcomeError) for outcome in outcomes)
        # A placement may repeat the caller's name for an earlier one, which would stay live.
        reused = not placed and any(slip.ticket.request.client_id for slip in slips)
        if in_doubt or reused:
            try:
                await self._account.cancel(ref)
            except OrderNotFoundError as error:
                if in_doubt:
                    text = f"the placement got no answer, and may yet land: {error}"
                    raise UnknownOutcomeError(text, ref=ref) from error

    async def cancel_many(self, given: Iterable[OrderRef | Order]) -> None:
        refs = [self._account.ref(each) for each in given]
        await _let_placements_in(refs)
        named = [(ref, self._unanswered(ref)) for ref in refs]
        cancels = self._account.cancels([ref for ref, slips in named if not slips])
        for ref, slips in {ref: slips for ref, slips in named if slips}.items():
            cancels.append(partial(self._cancel_behind, ref, slips, withdraw(slips, _CANCELLED)))
        errors = await _errors_of(cancels)
        if errors:
            worst = max(errors, key=lambda error: isinstance(error, UnknownOutcomeError))
            for other in errors:
                if other is not worst:
                    worst.add_note(f"also: {other}")
            if done := len(cancels) - len(errors):
                worst.add_note(f"{done} of the {len(cancels)} cancel requests went through")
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
        abandoned = list(filter(chosen, self._on(symbols, self._abandoned)))
        landing = self._time_to_land(abandoned) > 0
        if not (flying or landing):
            return [await send()]
        replies, failure = [], None
        try:
            replies.append(await send())
        except HotcoinError as error:
            failure = error
        outcomes = [await slip.ended() for slip in flying]
        if landing or any(slip.may_exist() for slip in flying):
            await asyncio.sleep(self._time_to_land(flying + abandoned))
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


def _disputes_the_rules(outcome: Placed | None) -> bool:
    """Funds, keys and rate limits have errors of their own."""
    return type(outcome) in (RejectedError, UnprovedRejectedError)


async def _let_placements_in(refs: list[OrderRef]) -> None:
    """A placement whose task was only just made came before its cancel too."""
    if any(ref.id is None for ref in refs):
        await asyncio.sleep(0)


async def _errors_of(cancels: list[Cancel]) -> list[HotcoinError]:
    errors = []
    for cancel in cancels:
        try:
            await cancel()
        except HotcoinError as error:
            errors.append(error)
    return errors
