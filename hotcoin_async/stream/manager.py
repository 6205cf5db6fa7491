"""Shares wire subscriptions among subscribers, and keeps each topic's routes."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from ..errors import ClosedError, HotcoinError, InvalidRequestError, UnavailableError
from ..models import Book, Candle, Gap, Topic
from .buffer import ACCOUNT_EVENTS
from .context import Context
from .dialect import Channel
from .fillers import CandleCloser, FirstBook, RestFiller, Supplies
from .listings import ListingWatch, MarketList
from .outlet import Outlet, checked
from .routes import Interest, Route
from .sockets import Sockets
from .waiting import catch_up, wait_for

log = logging.getLogger("hotcoin_async")

_FETCHES_AT_ONCE = 2


class Venue(MarketList, Protocol):
    """What the manager needs of REST."""

    book: Callable[[str], Awaitable[Book]]
    candles: Callable[..., Awaitable[list[Candle]]]

    def spell(self, symbol: str) -> str: ...

    async def resolve(self, symbol: str) -> str: ...

    async def every_symbol(self) -> list[str]: ...


class _Plan(NamedTuple):
    topic: Topic[Any]
    spelled: Topic[Any]
    channels: list[Channel]
    markets: dict[str, str]  # as `Interest.markets`


class StreamManager:
    def __init__(self, context: Context, venue: Venue) -> None:
        self.context = context
        self._venue = venue
        self._interests: dict[Outlet, dict[Topic[Any], Interest]] = {}
        self._stopping: set[asyncio.Task[None]] = set()
        self._sockets = Sockets(context, self._stop)
        self._listings = ListingWatch(venue, context.settings, self._follow, self._stop)
        turn = asyncio.Semaphore(_FETCHES_AT_ONCE)
        self._supplies = Supplies(context, venue.book, venue.candles, turn, self._stop)
        self._dropped_by_closed = 0

    async def add(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        held = self._interests.setdefault(outlet, {})
        outlet.buffer.gaps = self.context.gaps
        deadline = self.context.rest.deadline()
        plans = [await self._plan(topic) for topic in topics]
        if any(plan.topic.closed for plan in plans):
            await self.context.rest.sync_clock(deadline)
        self.context.rest.deadline()  # the client may have been closed meanwhile
        if outlet.ended.is_set():
            raise ClosedError("the subscription was closed")
        self._sockets.check_room(channel for plan in plans for channel in plan.channels)
        added = []
        for plan in plans:
            if plan.spelled not in held:
                added.append(self._enter(outlet, plan))
            self._extend(held[plan.spelled], plan)
        try:
            await self._until_running([held[plan.spelled] for plan in plans], deadline)
        except BaseException:
            self._release(added, ClosedError("subscribing was abandoned"))
            raise

    async def remove(self, outlet: Outlet, topics: Sequence[Topic[Any]]) -> None:
        held = self._interests.get(outlet, {})
        spelled = [
            replace(topic, symbol=topic.symbol and self._venue.spell(topic.symbol))
            for topic in map(checked, topics)
        ]
        chosen = [held[topic] for topic in spelled if topic in held]
        self._release(chosen, ClosedError("the topic was removed"))
        await self._reap()

    def detach(self, outlet: Outlet, reason: HotcoinError) -> list[Topic[Any]]:
        interests = list(self._interests.get(outlet, {}).values())
        self._release(interests, reason)
        return [interest.topic for interest in interests]

    async def forget(self, outlet: Outlet) -> None:
        self._discard(outlet)
        await self._reap()

    async def close(self) -> None:
        for outlet in list(self._interests):
            outlet.end(None)
            self._discard(outlet)
        await self._reap()

    def interests(self) -> list[Interest]:
        return [interest for held in self._interests.values() for interest in held.values()]

    def queue_depth(self) -> int:
        return sum(outlet.unread() for outlet in self._interests)

    def dropped(self) -> int:
        return self._dropped_by_closed + sum(each.buffer.dropped for each in self._interests)

    def on_running(self, interest: Interest) -> None:
        if not interest.routes:  # its queue broke on the Resumed
            return
        for tap in self.context.taps:
            tap.running(interest)
        route = interest.routes[0]
        if interest.topic.closed or route.channel.may_start_silent:
            if not isinstance(route.filler, RestFiller):
                kind = CandleCloser if interest.topic.closed else FirstBook
                route.filler = kind(self._supplies, route, interest)
                route.rewire()
            route.filler.serve(interest)

    def on_made(self, interest: Interest, events: Sequence[Any]) -> None:
        for tap in self.context.taps:
            tap.made(interest, events)

    def on_refused(
        self, interest: Interest, route: Route, error: HotcoinError, lasting: bool
    ) -> None:
        """A refusal costs as little as it can: one market, else one topic, else the whole."""
        if interest.markets and len(interest.routes) > 1:
            self._go_without(interest, route.channel.key, interest.markets, error)
            self._shed(interest, route)
        elif not interest.joined.done():
            interest.fail(error)
        elif lasting and interest.joined.result() is None and interest.routes:
            if len(self._interests[interest.outlet]) == 1:
                interest.fail(error)
            else:
                log.warning("%s", error)
                self._release([interest], error)
                interest.give([Gap(interest.topic, "disconnect", None, error)])

    async def _plan(self, topic: Topic[Any]) -> _Plan:
        spelled = checked(topic)
        if topic.symbol is not None:
            spelled = replace(spelled, symbol=await self._venue.resolve(topic.symbol))
        if topic.symbol is not None or self.context.dialect.covers_every_market(topic):
            plan = _Plan(topic, spelled, self.context.dialect.channels(spelled), {})
        else:
            plan = self._plan_for_each(topic, await self._venue.every_symbol())
        if not plan.channels:
            raise InvalidRequestError(f"{topic} matches no market")
        if any(channel.needs_login for channel in plan.channels):
            self.context.keys.require()
        return plan

    def _plan_for_each(self, topic: Topic[Any], symbols: Iterable[str]) -> _Plan:
        plan = _Plan(topic, topic, [], {})
        for symbol in symbols:
            for channel in self.context.dialect.channels(replace(topic, symbol=symbol)):
                plan.channels.append(channel)
                plan.markets[channel.key] = symbol
        return plan

    def _enter(self, outlet: Outlet, plan: _Plan) -> Interest:
        joined = asyncio.get_running_loop().create_future()
        interest = Interest(outlet, plan.topic, plan.spelled, joined, self)
        self._interests[outlet][plan.spelled] = interest
        outlet.buffer.expect(plan.topic, plan.spelled.symbol)
        if plan.markets:
            self._listings.add(interest)
        return interest

    def _extend(self, interest: Interest, plan: _Plan) -> None:
        interest.markets |= plan.markets
        new = [r for r in map(self._sockets.route, plan.channels) if interest not in r.interests]
        interest.routes += new
        for route in new:
            interest.route_down(route)
            route.interests[interest] = None
            route.rewire()
        for route in new:
            if route.live:
                interest.route_up(route)

    def _follow(self, interest: Interest, active: list[str], unreadable: Iterable[str]) -> None:
        # A delisting cancels the orders on that market, so an account's topics stay.
        if interest.topic.event_type not in ACCOUNT_EVENTS:
            kept = {*active, *unreadable}
            gone = [r for r in interest.routes if interest.markets[r.channel.key] not in kept]
        else:
            gone = []
        for symbol in active:
            plan = self._plan_for_each(interest.topic, [symbol])
            try:
                self._sockets.check_room(plan.channels)
            except InvalidRequestError as error:
                self._go_without(interest, plan.channels[0].key, plan.markets, error)
            else:
                if interest.routes:  # or else its queue has broken meanwhile
                    self._extend(interest, plan)
        for route in gone:
            if len(interest.routes) > 1:
                self._shed(interest, route)

    def _go_without(
        self, interest: Interest, key: str, markets: dict[str, str], error: HotcoinError
    ) -> None:
        if key not in interest.missing:
            log.warning("%s goes on without %s: %s", interest.topic, markets[key], error)
            interest.missing[key] = replace(interest.topic, symbol=markets[key])
            interest.give([Gap(interest.missing[key], "disconnect")])

    def _shed(self, interest: Interest, route: Route) -> None:
        if interest in route.interests:
            interest.routes.remove(route)
            self._leave(interest, route)
            if route in interest.down:
                interest.route_up(route)  # it is no longer waited for

    def _release(self, interests: Iterable[Interest], error: HotcoinError) -> None:
        """Detach topics at once. `error` goes to any call that is still adding one."""
        for interest in interests:
            held = self._interests.get(interest.outlet, {})
            if held.get(interest.spelled) is not interest:
                continue
            del held[interest.spelled]
            self._listings.remove(interest)
            interest.settled.set()
            if not interest.joined.done():
                interest.joined.set_result(error)
            routes, interest.routes = interest.routes, []
            for route in routes:
                self._leave(interest, route)

    def _leave(self, interest: Interest, route: Route) -> None:
        del route.interests[interest]
        route.rewire()
        unused = not route.interests or (
            interest.topic.closed and not any(each.topic.closed for each in route.interests)
        )
        if unused and route.filler is not None:
            route.filler.interrupt(down=True)
            route.filler = None
        if not route.interests:
            for tap in self.context.taps:
                tap.left(route)
            self._sockets.drop(route)

    async def _until_running(self, interests: list[Interest], deadline: float) -> None:
        loop = asyncio.get_running_loop()
        for interest in interests:
            if not interest.joined.done():
                await asyncio.wait([interest.joined], timeout=deadline - loop.time())
            elif interest.markets:  # added again, perhaps with new listings
                await wait_for(interest.settled, deadline - loop.time())
            if not interest.joined.done():
                await catch_up()
            if not interest.joined.done():
                why = self._sockets.trouble() or "no answer from the server"
                raise UnavailableError(f"timed out subscribing to {interest.topic}: {why}")
            if (error := interest.joined.result()) is not None:
                raise error

    def _discard(self, outlet: Outlet) -> None:
        if outlet in self._interests:
            del self._interests[outlet]
            self._dropped_by_closed += outlet.buffer.dropped
            if outlet.feeder is not None:
                self._stop(outlet.feeder.task)

    def _stop(self, task: asyncio.Task[None] | None) -> None:
        # Task.cancelling() cannot stand in for this set: a timeout inside a task also raises it.
        if task is not None and task.cancel():
            self._stopping.add(task)
            task.add_done_callback(self._stopping.discard)

    async def _reap(self) -> None:
        """Wait for the tasks that were told to stop, so that closing leaves nothing behind."""
        if self._stopping:
            await asyncio.wait(self._stopping)
