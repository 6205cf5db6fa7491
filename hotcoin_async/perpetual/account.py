"""The perpetual client's balances, positions and margin settings."""

from collections.abc import Awaitable, Mapping
from decimal import Decimal

from ..errors import DecodeError, InvalidRequestError
from ..http.call import Call
from ..models import Balance, MarginAccount, MarginMode, Position, PositionSettings, PositionSide
from ..models.enums import choice
from ..models.numbers import Amount, amount, whole
from . import account_data
from .api import PREFIX, confirmed
from .base import PerpetualMarkets, path_of

_MODE_CODES = {MarginMode.CROSS: 0, MarginMode.ISOLATED: 1}


class PerpetualAccount(PerpetualMarkets):
    async def balances(self) -> dict[str, Balance]:
        """Your margin by upper-case asset, without demo money. `total` is equity. A read."""
        call = Call("GET", f"{PREFIX}/account/assets", account_data.balances, signed=True)
        return await self._rest.send(call)

    async def margin_account(self, symbol: str) -> MarginAccount:
        """The funds behind one contract, with their profit and loss. A read."""
        return await self._ask(symbol, "/account/assets/{}", account_data.margin_account)

    async def positions(self, symbol: str | None = None) -> list[Position]:
        """Your open positions on one contract, or on all, without demo money. A read."""
        read = account_data.open_positions
        if symbol is not None:
            return await self._ask(symbol, "/position/{}/list", lambda _, reply: read(reply))
        return await self._rest.send(Call("GET", f"{PREFIX}/position/list-all", read, signed=True))

    async def position_settings(self, symbol: str) -> PositionSettings:
        """A contract's leverage, margin mode and fees. A read."""
        return await self._ask(symbol, "/position/{}/configs", account_data.settings)

    async def set_leverage(
        self, symbol: str, leverage: int, *, side: PositionSide | str | None = None
    ) -> None:
        """Set the leverage of one side, or of both, and keep the margin mode.

        A read, then a write for each side: after an error the long side may have changed.
        """
        lever = whole("leverage", leverage)
        sides = ["long", "short"] if side is None else [choice("side", side, PositionSide)]
        # The same call sets the margin mode, so it must repeat the present one.
        settings = await self.position_settings(symbol)
        if settings.margin_mode not in _MODE_CODES:
            raise DecodeError("leverage was not set: the present margin mode is unknown")
        for each in sides:
            await self._set_lever(settings.symbol, settings.margin_mode, lever, each)

    async def set_margin_mode(self, symbol: str, mode: MarginMode | str) -> None:
        """Switch between "cross" and "isolated", and keep each side's leverage.

        A read, then a write for each side.
        """
        chosen = choice("mode", mode, MarginMode)
        settings = await self.position_settings(symbol)
        if settings.long_leverage is None or settings.short_leverage is None:
            raise DecodeError("the margin mode was not set: the present leverage is unknown")
        for side, lever in (("long", settings.long_leverage), ("short", settings.short_leverage)):
            await self._set_lever(settings.symbol, chosen, whole("leverage", lever), side)

    async def adjust_margin(self, symbol: str, side: PositionSide | str, change: Amount) -> None:
        """Add `change` of the margin asset to an isolated position; negative removes. A write."""
        margin: Decimal = amount("change", change)
        if not margin:
            raise InvalidRequestError("change must not be zero")
        fields = {"margin": margin, "side": choice("side", side, PositionSide)}
        await self._configure(await self._markets.resolve(symbol), "change-margin", fields, fields)

    async def set_auto_margin(self, symbol: str, enabled: bool) -> None:
        """Turn the automatic top-up of isolated margin on or off. A write."""
        if not isinstance(enabled, bool):
            raise InvalidRequestError(f"enabled must be True or False, not {enabled!r}")
        fields = {"value": int(enabled)}
        await self._configure(await self._markets.resolve(symbol), "setting", fields, fields)

    def _set_lever(self, symbol: str, mode: MarginMode, lever: int, side: str) -> Awaitable[None]:
        body = {"type": _MODE_CODES[mode], "lever": lever, "side": side}
        return self._configure(symbol, "lever", None, body)

    def _configure(
        self, symbol: str, what: str, query: Mapping[str, object] | None, body: object
    ) -> Awaitable[None]:
        """Sources disagree on whether arguments go in the query or the body; both suits all."""
        path = path_of("/position/{}/" + what, symbol)
        return self._rest.send(Call("POST", path, confirmed, query, body, True, True))
