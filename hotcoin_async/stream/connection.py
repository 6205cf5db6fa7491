"""Keeps one socket's worth of routes subscribed, through any number of reconnections."""

import asyncio
import logging
from ssl import SSLCertVerificationError

from ..errors import AuthenticationError, HotcoinError, UnavailableError
from . import routes
from .context import Context
from .routes import Route
from .session import Login, Session
from .settings import backoff
from .transports.link import HandshakeError

log = logging.getLogger("hotcoin_async")

_ATTEMPTS_FOR_A_CALLER = 3
# A server that need not answer may refuse a login by closing. So may a bad network, so a
# running stream gives up only after this many in a row.
_CLOSES_THAT_MEAN_REFUSAL = 8


class Connection:
    def __init__(self, context: Context) -> None:
        self.routes: dict[str, Route] = {}
        self.last_trouble: str | None = None
        self._context = context
        self._session: Session | None = None
        self.task = asyncio.create_task(self._run(), name="hotcoin_async stream")

    def add(self, route: Route) -> None:
        self.routes[route.channel.key] = route
        if self._session is not None:
            self._session.add(route)

    def remove(self, route: Route) -> None:
        del self.routes[route.channel.key]
        if self._session is not None:
            self._session.remove(route)

    async def _run(self) -> None:
        try:
            await self._reconnect_forever()
        except Exception as error:  # a bug of ours must not leave consumers waiting
            log.exception("a stream failed")
            routes.fail(self.routes.values(), HotcoinError(f"the stream failed: {error!r}"))

    async def _reconnect_forever(self) -> None:
        settings, loop = self._context.settings, asyncio.get_running_loop()
        failures = closes_in_login = 0
        while True:
            while (wait := self._context.connect_from - loop.time()) > 0:
                self.last_trouble = self.last_trouble or "the server asked for a pause"
                await asyncio.sleep(wait)
            started = loop.time()
            session = self._session = Session(self._context, self.routes)
            opened = await self._serve(session)
            self._session, self.last_trouble = None, session.ending
            if opened and loop.time() - started >= settings.healthy_after:
                failures = 0
            failures += 1
            mute = self._context.dialect.answers_optional and session.login is Login.SENT
            closes_in_login = closes_in_login + 1 if mute else 0
            if mute:
                self._context.rest.clock.doubt(strongly=True)
            self._consider_giving_up(session, closes_in_login)
            delay = backoff(settings, failures) + max(self._context.connect_from - loop.time(), 0)
            if self.routes:
                log.warning("stream down, reconnecting in %.2f s: %s", delay, session.ending)
            await asyncio.sleep(delay)
            self._context.reconnects += 1

    async def _serve(self, session: Session) -> bool:
        """Run one socket to its end, and say whether it opened at all."""
        context = self._context
        try:
            async with asyncio.timeout(context.rest.timeout):
                link = await context.opener()(session.inbox)
        except Exception as error:
            session.ending = f"cannot connect: {context.keys.redact(_describe(error))}"
            if isinstance(error, HandshakeError) and error.retry_after:
                again = asyncio.get_running_loop().time() + error.retry_after
                context.connect_from = max(context.connect_from, again)
            return False
        context.connections += 1
        try:
            await session.run(link)
        finally:
            context.connections -= 1
            session.end("closed")
            await link.shut()
        return True

    def _consider_giving_up(self, session: Session, closes_in_login: int) -> None:
        error: HotcoinError = UnavailableError(f"cannot subscribe: {session.ending}")
        if closes_in_login >= _ATTEMPTS_FOR_A_CALLER:
            error = AuthenticationError("the server closed the socket instead of taking the login")
        for interest in routes.interests_of(self.routes.values()):
            interest.failed_attempts += 1
            waiting = not interest.joined.done()
            if closes_in_login >= _CLOSES_THAT_MEAN_REFUSAL or (
                waiting and interest.failed_attempts >= _ATTEMPTS_FOR_A_CALLER
            ):
                interest.fail(error)


def _describe(error: Exception) -> str:
    if isinstance(error, HandshakeError):
        return str(error)
    if isinstance(error, SSLCertVerificationError):
        return f"the TLS certificate does not verify ({error.verify_message})"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return "timed out" if isinstance(error, TimeoutError) else type(error).__name__
