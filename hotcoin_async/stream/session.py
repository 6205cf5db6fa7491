"""The life of one open socket: login, subscribing and the heartbeat."""

import asyncio
import logging
from collections import Counter, deque
from enum import Enum, auto

from ..access.refusals import Refusal
from ..access.wording import casts_doubt, glossed
from ..codec.gzip import TooLargeError
from ..errors import AuthenticationError, DecodeError, RateLimitError, RejectedError
from . import routes
from .buffer import ACCOUNT_EVENTS
from .context import Context
from .dialect import Answer
from .reader import Reader
from .routes import Route
from .settings import backoff
from .transports.link import Inbox, Link
from .waiting import catch_up, wait_for
from .watchdog import Watchdog

log = logging.getLogger("hotcoin_async")

_BURST = 50  # requests sent at once, and the seconds between such bursts
_BURST_SECONDS = 0.1
_CLOCK_MOVED_MS = 1000


class Login(Enum):
    NONE = auto()
    SENT = auto()
    ASSUMED = auto()  # the server said nothing
    CONFIRMED = auto()
    REFUSED = auto()


class Session:
    """`wanted` is the connection's own table of routes, which outlives the session."""

    def __init__(self, context: Context, wanted: dict[str, Route]) -> None:
        dialect, settings = context.dialect, context.settings
        self.ending: str | None = None
        self.login = Login.NONE
        self._context = context
        self._wanted = wanted
        self._loop = asyncio.get_running_loop()
        self._reader = Reader(context, self._on_other_frame, self.end)
        self.inbox = Inbox(self._reader.read, self.end, settings.max_frame_bytes)
        self._link: Link | None = None
        self._early_replies: list[bytes] = []
        self._wake = asyncio.Event()
        self._outbox: deque[Route | bytes] = deque(wanted.values())
        self._on_wire: set[str] = set()
        self._left: set[str] = set()  # unsubscribed, so their last pushes may still come
        self._unconfirmed: dict[str, float] = {}  # key -> when it was sent
        self._unanswered: dict[str, int] = {}  # key -> its pushes before asking; oldest first
        self._postponed: dict[str, float] = {}  # key -> when to ask again
        self._postponements: Counter[str] = Counter()
        self._unheard: dict[Route, tuple[float, int]] = {}  # since when, and its pushes then
        self._login_refusal: Refusal | None = None
        self._login_offset_ms = 0
        self._hold_until = 0.0
        self._heartbeat = settings.heartbeat or dialect.heartbeat
        self._last_beat = self._loop.time()
        self._watchdog = Watchdog(
            settings.silence or dialect.silence, settings.stale, self._last_beat
        )

    def add(self, route: Route) -> None:
        self._outbox.append(route)
        self._wake.set()

    def remove(self, route: Route) -> None:
        channel = route.channel
        self._reader.live.pop(channel.key, None)
        self._unconfirmed.pop(channel.key, None)
        self._postponed.pop(channel.key, None)
        self._postponements.pop(channel.key, None)
        self._watchdog.forget_activity()
        if channel.unsubscribe is not None and channel.key in self._on_wire:
            self._on_wire.remove(channel.key)
            self._left.add(channel.key)
            self._outbox.append(channel.unsubscribe)
            self._wake.set()

    def end(self, reason: str | TooLargeError) -> None:
        """Stop delivering and tell the subscribers, at once."""
        if self.ending is not None:
            return
        self.ending = str(reason)
        live = list(self._reader.live.values())
        self._reader.live.clear()
        self._unconfirmed.clear()
        self._postponed.clear()
        self._wake.set()
        self._report_down(live)
        if isinstance(reason, TooLargeError):  # reconnecting would only fetch it again
            routes.fail(self._wanted.values(), DecodeError(self.ending))

    async def run(self, link: Link) -> None:
        self._link = link
        for frame in self._early_replies:
            link.send_text(frame)
        while self.ending is None or self._login_refusal is not None:
            self._wake.clear()
            if self._login_refusal is not None:
                await self._handle_refused_login(self._login_refusal)
            elif self.login is Login.NONE and self._next_needs_login():
                await self._log_in(link)
            else:
                self._send_requests(link, self._loop.time())
                await wait_for(self._wake, self._idle_seconds())
                await self._check_timers(link)

    def _idle_seconds(self) -> float:
        idle = min(self._heartbeat / 4, self._watchdog.interval)
        if self._outbox or self._unconfirmed:
            return min(idle, _BURST_SECONDS / 2)
        return min([idle, *(due - self._loop.time() for due in self._postponed.values())])

    async def _check_timers(self, link: Link) -> None:
        read_until = self._loop.time()
        if self.ending is None:
            await catch_up()
        if self.ending is None:
            self._expire_requests(read_until)
            self._warn_of_mute_routes(read_until)
            self._keep_alive(link, self._loop.time(), read_until)

    def _warn_of_mute_routes(self, now: float) -> None:
        """A venue may acknowledge a topic that it does not know."""
        for route, (since, pushes) in list(self._unheard.items()):
            if route.pushes > pushes or not self._is_wanted(route):
                del self._unheard[route]
            elif now - since > self._context.settings.stale:
                del self._unheard[route]
                log.warning("%s has sent nothing; is that market listed?", route.channel.key)

    def _report_down(self, down: list[Route]) -> None:
        for tap in self._context.taps:
            tap.down(down)
        routes.report_disconnect(down)

    def _next_needs_login(self) -> bool:
        return any(
            isinstance(item, Route) and item.channel.needs_login and self._is_wanted(item)
            for item in self._outbox
        )

    def _is_wanted(self, route: Route) -> bool:
        return self._wanted.get(route.channel.key) is route

    async def _log_in(self, link: Link) -> None:
        context = self._context
        await context.rest.sync_clock(self._loop.time() + context.rest.timeout)
        if self.ending is not None:
            return
        self.login, self._login_offset_ms = Login.SENT, context.rest.clock.offset_ms
        link.send_text(context.dialect.login(context.rest.clock.now_ms()))
        optional = context.dialect.answers_optional
        deadline = self._loop.time() + (
            context.settings.ack_grace if optional else context.rest.timeout
        )
        self._wake.clear()
        while self.login is Login.SENT and self.ending is None:
            await wait_for(self._wake, deadline - self._loop.time())
            self._wake.clear()
            late = self._loop.time() >= deadline
            if late:
                await catch_up()
            if late and self.login is Login.SENT and optional:
                self.login = Login.ASSUMED
            elif late and self.login is Login.SENT:
                self.end("the login was not answered")

    async def _handle_refused_login(self, refusal: Refusal) -> None:
        rest = self._context.rest
        self._login_refusal = None
        # A wrong clock is the one cause that we can cure.
        await rest.sync_clock(self._loop.time() + rest.timeout, force=True)
        if abs(rest.clock.offset_ms - self._login_offset_ms) > _CLOCK_MOVED_MS:
            self.end("the login was refused, and the clock has been corrected since")
            return
        error = self._error("the socket login", refusal, AuthenticationError)
        refused = {route: None for route in self._wanted.values() if route.channel.needs_login}
        self._outbox = deque(item for item in self._outbox if item not in refused)
        self.login = Login.NONE
        if not rest.clock.unanswered:
            routes.fail(refused, error)
            return
        log.warning("%s; the clock may be why, so it will be tried again", error)
        for interest in routes.interests_of(refused):
            interest.failed_attempts += 1
            if not interest.joined.done() and interest.failed_attempts > 1:
                interest.fail(error)
        for route in refused:
            self._postpone(route)

    def _send_requests(self, link: Link, now: float) -> None:
        if now < self._hold_until:
            return
        for _ in range(_BURST):
            if not self._outbox:
                return
            item = self._outbox.popleft()
            if isinstance(item, bytes):
                link.send_text(item)
            elif self._is_wanted(item):
                self._subscribe(link, item, now)
        self._hold_until = now + _BURST_SECONDS

    def _subscribe(self, link: Link, route: Route, now: float) -> None:
        key = route.channel.key
        if route.live:  # a late answer came while it waited to be asked for again
            return
        self._unconfirmed[key] = now
        if key in self._on_wire:  # the venue cannot unsubscribe, so it never stopped
            self._confirm(key)
            return
        self._on_wire.add(key)
        if self._context.dialect.answers_optional:
            self._unanswered[key] = route.pushes
        link.send_text(route.channel.subscribe)

    def _confirm(self, key: str) -> Route | None:
        if self._unconfirmed.pop(key, None) is None and self._postponed.pop(key, None) is None:
            return None
        self._left.discard(key)
        self._on_wire.add(key)
        route = self._reader.live[key] = self._wanted[key]
        for tap in self._context.taps:
            tap.up(route)
        if route.channel.always_pushes:
            self._unheard[route] = self._loop.time(), route.pushes
        route.up()
        return route

    def _expire_requests(self, now: float) -> None:
        context = self._context
        for key, sent_at in list(self._unconfirmed.items()):
            if context.dialect.answers_optional:
                if now - sent_at >= context.settings.ack_grace:
                    self._confirm(key)
            elif now - sent_at > context.rest.timeout and key in self._unconfirmed:
                if self._reader.live:
                    log.warning("the subscription to %s was not answered", key)
                    self._postpone(self._wanted[key])
                else:
                    self.end(f"the subscription to {key} was not answered")
        for key in [key for key, due in self._postponed.items() if due <= now]:
            del self._postponed[key]
            self._outbox.append(self._wanted[key])

    def _postpone(self, route: Route) -> None:
        """Ask for one route again later, and leave the socket to the others."""
        key, settings = route.channel.key, self._context.settings
        if self.ending is not None or not self._is_wanted(route):
            return
        self._unconfirmed.pop(key, None)
        self._on_wire.discard(key)
        self._postponements[key] += 1
        self._postponed[key] = self._loop.time() + backoff(settings, self._postponements[key])
        self._wake.set()
        if self._reader.live.pop(key, None):
            self._report_down([route])

    def _keep_alive(self, link: Link, now: float, read_until: float) -> None:
        market_pushes = sum(
            route.pushes
            for route in self._reader.live.values()
            if route.event_type not in ACCOUNT_EVENTS
        )
        if reason := self._watchdog.verdict(now, read_until, self.inbox.reads, market_pushes):
            self.end(reason)
        dialect = self._context.dialect
        if dialect.heartbeat_frame is None or now - self._last_beat < self._heartbeat:
            return
        self._last_beat = now
        if dialect.answers_optional:
            link.send_ping()  # its pong may be all that a quiet link ever carries
            # An answer to the heartbeat must not pass for a subscription's: keep them apart.
            if self._unconfirmed:
                return
            self._unanswered.clear()
            self._hold_until = now + min(self._context.settings.ack_grace, self._heartbeat / 2)
        link.send_text(dialect.heartbeat_frame)

    def _on_other_frame(self, key: str | None, data: bytes) -> Route | None:
        if self.ending is not None:
            return None
        if key is not None:  # a push ahead of its answer, or of a topic that nobody wants
            return None if key in self._left else self._confirm(key)
        control = self._context.dialect.control(data)
        if isinstance(control, Answer):
            if control.about == "login" or (control.about is None and self.login is Login.SENT):
                self._on_login_answer(control.refusal)
            else:
                self._on_subscribe_answer(control)
        elif control is not None and self._link is not None:
            self._link.send_text(control)
        elif control is not None:
            self._early_replies.append(control)
        return None

    def _on_login_answer(self, refusal: Refusal | None) -> None:
        before = self.login
        self._wake.set()
        if before in (Login.NONE, Login.REFUSED):
            return
        self.login = Login.CONFIRMED if refusal is None else Login.REFUSED
        if refusal is None:
            return
        if before is Login.CONFIRMED or not _is_lasting(refusal):
            self.end(str(self._error("the socket login", refusal, AuthenticationError)))
        else:
            self._login_refusal = refusal

    def _on_subscribe_answer(self, answer: Answer) -> None:
        refusal = answer.refusal
        key = answer.key or self._next_to_be_answered(refused=refusal is not None)
        if key is not None:
            self._unanswered.pop(key, None)
        if refusal is None:
            if key is not None:
                self._confirm(key)
        elif key is None:
            self._on_nameless_refusal(refusal)
        else:
            self._on_wire.discard(key)
            self._refuse(key, refusal, lasting=_is_lasting(refusal))

    def _next_to_be_answered(self, *, refused: bool) -> str | None:
        for key, pushes in list(self._unanswered.items()):
            if not (refused and key in self._wanted and self._wanted[key].pushes > pushes):
                return key
            del self._unanswered[key]  # a topic that pushes was not the one refused
        return None

    def _on_nameless_refusal(self, refusal: Refusal) -> None:
        if refusal.kind is AuthenticationError and self.login is not Login.NONE:
            self.end(str(self._error("a request", refusal, None)))  # we were signed out
        elif self._unconfirmed:
            # The oldest request is only a guess, so a running stream tries again.
            self._refuse(next(iter(self._unconfirmed)), refusal, lasting=False)
        else:
            log.warning("%s", self._error("a request", refusal, None))

    def _refuse(self, key: str, refusal: Refusal, *, lasting: bool) -> None:
        self._unconfirmed.pop(key, None)
        error = self._error(f"the subscription to {self._context.keys.redact(key)}", refusal, None)
        route = self._wanted.get(key)
        if route is None or not lasting:
            log.warning("%s", error)
        if route is not None:
            for interest in list(route.interests):
                interest.keeper.on_refused(interest, route, error, lasting)
            self._postpone(route)

    def _error(
        self, what: str, refusal: Refusal, kind: type[RejectedError] | None
    ) -> RejectedError:
        message = self._context.keys.redact(refusal.message)
        flaw = self._context.keys.flaw if kind is AuthenticationError else None
        said = f"{glossed(message) or 'no reason given'} (code {refusal.code})"
        return (kind or refusal.kind or RejectedError)(
            f"{what} was refused: {said}{f'; {flaw}' if flaw else ''}",
            code=refusal.code,
            message=message,
        )


def _is_lasting(refusal: Refusal) -> bool:
    """Whether asking again is of no use."""
    return refusal.kind not in (None, RateLimitError) and not casts_doubt(refusal.message)
