"""Commands to a Redis server: each has a time limit, is sent once, and hides the password."""

import asyncio
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from ...errors import InvalidRequestError, UnavailableError
from ...extras import from_extra

with from_extra("redis"):
    from redis.asyncio import ConnectionPool, Redis
    from redis.asyncio.connection import parse_url
    from redis.asyncio.retry import Retry
    from redis.backoff import NoBackoff
    from redis.exceptions import NoScriptError, RedisError

TIMEOUT = 2.0

_OUR_SETTINGS = {
    "protocol": 2,
    "decode_responses": False,
    "retry": Retry(NoBackoff(), 0),
    "max_connections": 2**16,
    # With one, redis-py sends through `wait_for`, which can swallow a cancel on Python 3.11.
    "socket_timeout": None,
}


class Script:
    """A Lua file of this package."""

    def __init__(self, name: str) -> None:
        self.source = (files(__package__) / f"{name}.lua").read_bytes()
        self.sha = hashlib.sha1(self.source, usedforsecurity=False).hexdigest()


class Server:
    """Connects on first use, and again after `close`. Every failure is an UnavailableError."""

    def __init__(self, url: str) -> None:
        settings = _settings(url)
        if settings is None:
            raise InvalidRequestError(
                "the Redis URL must read redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], with the "
                "password percent-encoded and no unknown option; rediss:// and unix:// work too"
            )
        self._settings = settings
        self._client: Any = None
        self.address: str = settings.get("path") or "{host}:{port}".format_map(
            {"port": 6379} | settings
        )

    async def ask(self, *command: Any, timeout: float | None = TIMEOUT) -> Any:
        return await self._send(command, None, timeout)

    async def run(
        self,
        script: Script,
        keys: Sequence[str],
        arguments: Sequence[Any] = (),
        *,
        timeout: float | None = TIMEOUT,
    ) -> Any:
        command = ("EVALSHA", script.sha, len(keys), *keys, *arguments)
        return await self._send(command, script, timeout)

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            try:
                async with asyncio.timeout(TIMEOUT):
                    await client.connection_pool.disconnect()
            except (RedisError, OSError):
                pass  # the sockets are closed all the same

    def abandon(self) -> None:
        """Forget the connections of an event loop that has ended."""
        self._client = None

    async def _send(
        self, command: tuple[Any, ...], script: Script | None, timeout: float | None
    ) -> Any:
        if self._client is None:
            self._client = Redis(connection_pool=ConnectionPool(**self._settings))
            self._client.response_callbacks.clear()  # their shapes vary with redis-py's version
        execute = self._client.execute_command
        try:
            async with asyncio.timeout(timeout):
                try:
                    return await execute(*command)
                except NoScriptError:
                    assert script is not None
                    return await execute("EVAL", script.source, *command[2:])
        except (RedisError, OSError) as error:
            why = str(error) or ("no answer" if isinstance(error, TimeoutError) else repr(error))
        # Raised out here, so that it carries no error that could quote the password.
        if password := self._settings.get("password"):
            why = why.replace(password, "***")
        raise UnavailableError(f"Redis at {self.address}: {why}")


def _settings(url: str) -> dict[str, Any] | None:
    try:
        parts = urlsplit(url)
        settings: dict[str, Any] = {**parse_url(url), **_OUR_SETTINGS}
        ConnectionPool(**settings).make_connection()  # type: ignore[no-untyped-call]
    except (ValueError, TypeError, AttributeError, RedisError):
        return None
    if parts.scheme == "unix":
        return settings if parts.path else None
    # A bare / ? or # in a password would make its first part the address.
    misread = "@" in parts.path + parts.fragment or ("@" in parts.query and "=" not in parts.query)
    database = parts.path.strip("/")
    return None if misread or not parts.hostname or not (database or "0").isdigit() else settings
