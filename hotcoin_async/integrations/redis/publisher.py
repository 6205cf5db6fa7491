"""A relay's talk with Redis: keep the leases, and write what the lanes hold."""

import asyncio
import logging
import math
import secrets
from contextlib import suppress
from typing import Any

from ...errors import InvalidRequestError, UnavailableError
from .lane import Lane
from .layout import VERSION, NewerVersionError, read_entry
from .server import Script, Server

log = logging.getLogger("hotcoin_async")

_CLAIM, _PUBLISH, _RELEASE, _TAILS = map(Script, ("claim", "publish", "release", "tails"))
_LEASE_MS = 3000
_STREAM_MS = 24 * 3600 * 1000  # so that a topic nobody relays any more gives its memory back
_CLAIM_EVERY = 0.25
_RETRY_AFTER = 0.1
_BATCH = 500  # entries in one request
_INHERITED = 200  # entries of the last term that a new one is checked against
_HEIRS = 10  # lanes that read those in one step, so that the leases are renewed in between


class Publisher:
    def __init__(self, server: Server, cap: int) -> None:
        self.lanes: list[Lane] = []
        self.markets: list[str] = []  # the arguments of the HSET that lists them
        self._server, self._cap = server, cap
        self._id = secrets.token_hex(8)
        self._ready: dict[Lane, None] = {}  # in the order in which to write them
        self._leaving: list[Lane] = []
        self._stirred = asyncio.Event()
        self._claim_at = -math.inf
        self._announced = False

    def ready(self, lane: Lane) -> None:
        self._ready[lane] = None
        self._stirred.set()

    def retire(self, lane: Lane) -> None:
        """Write the rest of a lane, and then leave its topic to another relay."""
        self.lanes.remove(lane)
        self._leaving.append(lane)
        self._stirred.set()

    async def start(self) -> None:
        if foreign := await self._claim():
            raise InvalidRequestError(
                f"{foreign[0].topic} is relayed for another key at {self._server.address}; "
                "give each account its own Redis database"
            )
        while any(not lane.written for lane in self._ready):
            await self._step()

    async def run(self) -> None:
        """Returns once every lane has retired."""
        loop, failing = asyncio.get_running_loop(), False
        while self.lanes or self._leaving:
            self._stirred.clear()
            try:
                await self._step()
            except UnavailableError as error:
                if not self.lanes:
                    return  # the leases run out by themselves
                if not failing:
                    log.warning("the relay cannot write, and keeps trying: %s", error)
                failing, self._announced, self._claim_at = True, False, -math.inf
                await asyncio.sleep(_RETRY_AFTER)
                continue
            if failing:
                log.info("the relay writes to Redis at %s again", self._server.address)
            failing = False
            if self.lanes and not self._stirred.is_set() and not self._ready:
                timer = loop.call_at(self._claim_at, self._stirred.set)
                try:
                    await self._stirred.wait()
                finally:
                    timer.cancel()

    async def _step(self) -> None:
        if self.lanes and self._claim_at <= asyncio.get_running_loop().time():
            await self._claim()
        if self._ready:
            await self._publish()
        if done := [lane for lane in self._leaving if lane not in self._ready]:
            await self._server.run(_RELEASE, [lane.keys.lease for lane in done], [self._id])
            self._leaving = [lane for lane in self._leaving if lane not in done]

    async def _claim(self) -> list[Lane]:
        """Returns the lanes whose topics are held for another account."""
        if not self._announced and len(self.markets) > 1:
            await self._server.ask("HSET", *self.markets)
        self._announced = True
        lanes, arguments = list(self.lanes), [self._id, _LEASE_MS, _STREAM_MS]
        for lane in lanes:
            if not lane.term:
                lane.stand_by()
            arguments += lane.account, lane.term, lane.written
        terms = await self._server.run(_CLAIM, _keys(lanes), arguments)
        self._claim_at = asyncio.get_running_loop().time() + _CLAIM_EVERY
        for lane, term in zip(lanes, terms, strict=True):
            if lane.term and term != lane.term:
                self._lose(lane)
            elif term > 0 and not lane.term:
                log.info("relaying %s", lane.topic)
                lane.begin(term)
                self._announced = False  # the server may be a new and empty one
        return [lane for lane, term in zip(lanes, terms, strict=True) if term < 0]

    def _lose(self, lane: Lane) -> None:
        lane.stand_by()
        self._ready.pop(lane, None)
        self._announced, self._claim_at = False, -math.inf

    async def _publish(self) -> None:
        if heirs := [lane for lane in self._ready if lane.inherits]:
            await self._inherit(heirs[:_HEIRS])
        lanes, room = [], _BATCH
        arguments: list[Any] = [self._id, VERSION, self._cap, _STREAM_MS]
        for lane in self._ready:
            if lane.inherits:
                continue
            first, entries = lane.batch(room)
            lanes.append(lane)
            arguments += lane.term, first, len(entries), *entries
            if (room := room - len(entries)) <= 0:
                break
        written = await self._server.run(_PUBLISH, _keys(lanes), arguments)
        for lane, still_ours in zip(lanes, written, strict=True):
            del self._ready[lane]
            if still_ours:
                lane.confirm()
            else:
                self._lose(lane)

    async def _inherit(self, lanes: list[Lane]) -> None:
        tails = await self._server.run(_TAILS, _keys(lanes), [_INHERITED])
        for lane, (_, entries) in zip(lanes, tails, strict=True):
            events = []
            with suppress(NewerVersionError):
                events = [read_entry(fields) for _, fields in entries]
            lane.inherit(events)


def _keys(lanes: list[Lane]) -> list[str]:
    return [key for lane in lanes for key in lane.keys]
