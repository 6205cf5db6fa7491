"""The tracker's cancels, each seen through to the order's end."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from time import monotonic

from ..client.desk import withdraw
from ..client.slip import Slip
from ..errors import (
    AuthenticationError,
    HotcoinError,
    OrderNotFoundError,
    RateLimitError,
    RejectedError,
    UnavailableError,
    UnknownOutcomeError,
)
from ..models import Order, OrderRef, OrderStatus
from .entry import Entry
from .page import Page
from .watch import Watch

_PUSH_SECONDS = 0.03  # that a cancel's push gets before a lookup is made
_CALLS_AT_ONCE = 8


@contextlib.contextmanager
def awaiting(entry: Entry) -> Iterator[None]:
    """While someone waits, reads about this order go ahead of placements."""
    entry.waiters += 1
    try:
        yield
    finally:
        entry.waiters -= 1


def _is_no_stop(entry: Entry) -> bool:
    return not entry.order.conditional


def _may_be_ours(entry: Entry) -> bool:
    return entry.ours or entry.maybe_ours


class Canceller:
    """Serves one call. Its patience starts anew with each order that ends."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._desk = watch.client.internals.desk
        self._deadline = monotonic() + watch.patience
        self._room = asyncio.Semaphore(_CALLS_AT_ONCE)  # a longer queue would time out
        self._listing = asyncio.Semaphore(_CALLS_AT_ONCE)
        self._taken: dict[Entry, None] = {}
        self._errors: list[HotcoinError] = []

    async def cancel(self, entry: Entry, *, sent: bool = False) -> Order:
        refusal = ""
        with awaiting(entry):
            if sent:
                await self._confirm(entry, accepted=True)
            while entry.finished_at is None:
                if monotonic() >= self._deadline:
                    raise UnknownOutcomeError(
                        f"order {entry.order.id} is not known to have ended"
                        f"{refusal or self._watch.trouble(entry.order)}",
                        ref=self._watch.client.internals.account.ref(entry.order),
                    )
                refusal = await self._cancel_once(entry)
        self._renew()
        return entry.order

    async def cancel_all(self, pages: list[Page]) -> list[Order]:
        """Every open order but the stops, with those that only a new list shows."""
        with self._watch.keeping(*pages):
            await asyncio.sleep(0)  # a placement whose task was only just made came first too
            symbols = [page.symbol for page in pages]
            self._watch.cleared_at.update(dict.fromkeys(symbols, monotonic()))
            slips = filter(Slip.is_swept_by_cancel_all, self._desk.slips_on(*symbols))
            flying = withdraw(slips, "cancel_all withdrew it")
            return await self._clear(pages, flying, _is_no_stop, list_anew=True)

    async def cancel_own(self, pages: list[Page]) -> list[Order]:
        with self._watch.keeping(*pages):
            return await self._clear(pages, [], _may_be_ours, list_anew=False)

    async def _clear(
        self,
        pages: list[Page],
        flying: list[Slip],
        chosen: Callable[[Entry], bool],
        *,
        list_anew: bool,
    ) -> list[Order]:
        async def behind_its_placements(page: Page) -> None:
            unsettled = [placement for placement in page.placements if not placement.is_settled]
            for slip in flying:
                if slip.ticket.symbol == page.symbol:
                    await slip.ended()
            lost = [placement for placement in unsettled if placement.failed_at is not None]
            await self._until(lambda: all(p.is_settled for p in lost))
            if list_anew or page.placements:  # one that was given up may have landed since
                await self._list_anew(page)
            await self._cancel_on(page, chosen)
            for placement in lost:
                if placement.entry is None:
                    why = placement.ambiguity or "it could not be looked up"
                    text = f"a placement on {page.symbol} is in doubt, and may yet land: {why}"
                    ref = OrderRef(page.symbol, client_id=placement.order.client_id)
                    self._errors.append(UnknownOutcomeError(text, ref=ref))

        works = [self._cancel_on(page, chosen) for page in pages]
        works += map(behind_its_placements, pages)
        for result in await asyncio.gather(*works, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result
        for slip in flying:  # those of the plain client are not followed up
            if isinstance(slip.outcome, UnknownOutcomeError) and slip.permit.on_leaving is None:
                text = f"a placement is in doubt, and may yet land: {slip.outcome}"
                self._errors.append(UnknownOutcomeError(text, ref=slip.outcome.ref))
        if self._errors:
            worst = max(self._errors, key=lambda error: isinstance(error, UnknownOutcomeError))
            for text in {str(error): None for error in self._errors if error is not worst}:
                worst.add_note(f"also: {text}")
            raise worst
        return [entry.order for entry in self._taken]

    async def _list_anew(self, page: Page) -> None:
        async with self._listing:
            try:
                await self._watch.poller().reader(page).check(sweep=False)
            except HotcoinError as error:
                self._errors.append(error)
            else:
                self._renew()
        self._watch.wake()

    async def _cancel_on(self, page: Page, chosen: Callable[[Entry], bool]) -> None:
        entries = [e for e in page.active if chosen(e) and e not in self._taken]
        self._taken.update(dict.fromkeys(entries))
        sent = len(entries) > 1 and await self._cancel_together(entries)
        cancels = (self.cancel(entry, sent=sent) for entry in entries)
        for result in await asyncio.gather(*cancels, return_exceptions=True):
            if isinstance(result, HotcoinError):
                self._errors.append(result)
            elif isinstance(result, BaseException):
                raise result

    async def _cancel_together(self, entries: list[Entry]) -> bool:
        """If the batch fails, each is cancelled alone."""
        ledger, accepted = self._watch.ledger(), False
        if ledger.venue.batch_cancel_is_slow:
            return False
        async with self._room:
            try:
                with contextlib.suppress(HotcoinError):
                    await self._desk.cancel_many(entry.order for entry in entries)
                    accepted = True
                    self._renew()
            finally:
                for entry in entries:
                    ledger.cancelling(entry, monotonic(), sent=True, answered=accepted)
        return accepted

    async def _cancel_once(self, entry: Entry) -> str:
        """Send one cancel, and wait for the end or a reason to send another. Gives any refusal."""
        ledger, poll = self._watch.ledger(), self._watch.times.poll
        sent, answered, refusal = True, False, ""
        try:
            async with self._room:
                if entry.finished_at is not None or monotonic() >= self._deadline:
                    return ""
                await self._desk.cancel(entry.order)
        except UnknownOutcomeError as error:  # first, as it may read as a refusal too
            refusal = f": {error}" if isinstance(error, RejectedError) else ""
        except asyncio.CancelledError:
            ledger.cancelling(entry, monotonic(), sent=True, answered=False)
            raise
        except AuthenticationError:
            raise
        except (RateLimitError, UnavailableError) as error:  # it never reached the book
            again_at = monotonic() + max(getattr(error, "retry_after", 0), poll / 4)
            await self._watch.until(
                lambda: entry.finished_at is not None, min(again_at, self._deadline)
            )
            return f": {error}"
        except RejectedError as error:
            sent, answered, refusal = False, isinstance(error, OrderNotFoundError), f": {error}"
            entry.wants_lookup = not entry.cancel_wanted  # it has probably just filled
        else:
            answered = True
            if not entry.cancel_answered and self._taken:
                self._renew()
        ledger.cancelling(entry, monotonic(), sent=sent, answered=answered)
        await self._confirm(entry, accepted=sent and answered)
        return refusal

    async def _confirm(self, entry: Entry, *, accepted: bool) -> None:
        """Wait until it has ended, or is seen to be still open."""
        watch = self._watch
        after = monotonic() + accepted * watch.times.poll  # the exchange only queues a cancel
        if accepted:
            soon = monotonic() + _PUSH_SECONDS
            entry.wants_lookup = not await watch.until(lambda: entry.finished_at is not None, soon)

        def ended_or_still_open() -> bool:
            still_open = entry.listed_at > after and entry.order.status != OrderStatus.CANCELLING
            return still_open or entry.finished_at is not None

        if not ended_or_still_open():
            watch.poller().nudge()
            await self._until(ended_or_still_open)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while monotonic() < self._deadline:
            if await self._watch.until(condition, self._deadline):
                return

    def _renew(self) -> None:
        self._deadline = monotonic() + self._watch.patience
