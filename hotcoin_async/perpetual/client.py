"""The Hotcoin perpetual client."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Literal, TypedDict, TypeVar, Unpack

from ..client import Client
from ..client.candles import Wanted
from ..client.options import ClientOptions, checked_host
from ..client.paging import paged
from ..client.slip import Slip
from ..client.spans import Moment
from ..errors import (
    DecodeError,
    HotcoinError,
    InvalidRequestError,
    RejectedError,
    unproved,
)
from ..http.call import Call, Reply
from ..http.limiter import Priority
from ..models import (
    BestBidOffer,
    Book,
    Candle,
    Contract,
    Funding,
    FundingRate,
    LeverageTier,
    MarginAccount,
    MarginMode,
    OrderRef,
    OrderRequest,
    Position,
    PositionSettings,
    PositionSide,
    Side,
    Ticker,
    Trade,
)
from ..models.enums import choice
from ..models.numbers import Amount, amount, whole
from ..models.symbols import BySymbol
from ..stream.dialect import interval_code
from . import account_data, market_data, order_data
from .account import PerpetualAccount
from .api import PAGE, PREFIX, SIGN_HOSTS, PerpetualApi, confirmed, path_of
from .dialect import PerpetualDialect

T = TypeVar("T")

_BASE_URL = "https://api-ct.hotcoin.fit"
_WS_URL = "wss://wss-ct.hotcoin.fit"
_KLINE_TYPES = {"last": 1, "mark": 2, "index": 3}
_MODE_CODES = {MarginMode.CROSS: 0, MarginMode.ISOLATED: 1}


class ExitTerms(TypedDict, total=False):
    price: Amount | None
    trigger_by: Literal["mark", "last", "index"]
    current_price: Amount | None
    position_id: str | None
    send_within: float | None


class HotcoinPerpetual(Client[Contract]):
    """Hotcoin's perpetual futures. Symbols read "btcusdt", and quantities count contracts.

    A buy opens a long and a sell opens a short; with `close=True` they reduce the opposite
    position instead. Public data needs no keys.

    `sign_host` is the host named in signatures. Which one the exchange accepts is unsettled,
    and an AuthenticationError names the others. `Client` lists the other options. Raises
    InvalidRequestError for a bad one.
    """

    _ENV_PREFIX = "HOTCOIN"
    _account: PerpetualAccount

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        sign_host: str = SIGN_HOSTS[0],
        **options: Unpack[ClientOptions],
    ) -> None:
        super().__init__(
            key,
            secret,
            options,
            lambda keys: (PerpetualApi(keys, checked_host(sign_host)), PerpetualDialect(keys)),
            lambda base_url, ws_url: (base_url or _BASE_URL, ws_url or _WS_URL),
            PerpetualAccount,
        )

    async def server_time(self) -> int:
        """The server's time in UTC milliseconds. A read."""
        return await self._rest.server_time()

    async def tickers(self) -> dict[str, Ticker]:
        """Every contract's last 24 hours, with no bid or ask: see `best_bid_offers`. A read."""
        return await self._rest.send(Call("GET", f"{PREFIX}/public", market_data.tickers))

    async def best_bid_offers(self) -> dict[str, BestBidOffer]:
        """Every contract's best bid and ask, without quantities, by symbol. A read.

        The reply holds delisted contracts too, which the cached market list sorts out.
        """
        listed = await self._markets.listed()
        path = f"{PREFIX}/public/products/tickers"
        found = await self._rest.send(Call("GET", path, market_data.best_bid_offers))
        real = {code: best for code, best in found.items() if code in listed.keys()}  # noqa: SIM118
        return BySymbol(real, listed.contracts, found.unreadable)

    async def open_interests(self) -> dict[str, Decimal | None]:
        """Every contract's open interest in contracts, by symbol; None if unreported. A read."""
        return await self._rest.send(Call("GET", f"{PREFIX}/public", market_data.open_interests))

    async def fundings(self) -> dict[str, Funding]:
        """Every contract's last and next funding rates, by symbol, with no mark price. A read."""
        path = f"{PREFIX}/public/contracts"
        return await self._rest.send(Call("GET", path, market_data.fundings))

    async def depth(self, symbol: str) -> Book:
        return await self._ask(symbol, "/public/products/{}/orderbook", market_data.book)

    async def trades(self, symbol: str) -> list[Trade]:
        return await self._ask(symbol, "/public/{}/fills", market_data.trades)

    async def klines(
        self,
        symbol: str,
        interval: str,
        *,
        start_ms: int | None = None,
        end_ms: int | None = None,
        source: Literal["last", "mark", "index"] = "last",
        count: int | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
    ) -> list[Candle]:
        """Up to 1,000 recent candles of the last, mark or index price, oldest first. A read.

        Intervals: 1m 3m 5m 15m 30m 1h 2h 4h 6h 12h 1d 1w. `Client.klines` describes how to choose
        among them; there is no history, so asking for more raises InvalidRequestError.
        """
        wanted = Wanted.checked(interval, start_ms, end_ms, count, start, end)
        if source not in _KLINE_TYPES:
            raise InvalidRequestError(f"source must be last, mark or index; got {source!r}")
        recent = await self._ask(
            symbol,
            "/public/{}/candles",
            partial(market_data.candles, wanted.interval),
            kline=interval_code(wanted.interval, market_data.PERIODS),
            size=1000,
            klineType=_KLINE_TYPES[source],
        )
        return wanted.among_recent(recent)

    async def funding(self, symbol: str) -> Funding:
        """The mark and index prices, and the last and next funding rates. A read."""
        return await self._ask(symbol, "/public/{}/premiumIndex", market_data.funding)

    def funding_history(self, symbol: str) -> AsyncIterator[FundingRate]:
        """Settled funding rates, newest first, each once. Reads a page at a time."""
        path, read = "/public/{}/fee-rate", market_data.funding_history
        return paged(
            lambda page: self._ask(symbol, path, read, page=page, pageSize=PAGE),
            PAGE,
            lambda rate: rate.time_ms,
        )

    async def leverage_tiers(self, symbol: str) -> list[LeverageTier]:
        """The leverage allowed at each position size. A read."""
        return await self._ask(symbol, "/public/{}/lever-gears", market_data.leverage_tiers)

    async def margin_account(self, symbol: str) -> MarginAccount:
        """The funds behind one contract, with their profit and loss. A read."""
        return await self._ask(symbol, "/account/assets/{}", account_data.margin_account)

    async def positions(self, symbol: str | None = None) -> list[Position]:
        """Your open positions on one contract, or on all, without demo money. A read."""
        deadline = self._rest.deadline()
        path, read = f"{PREFIX}/position/list-all", account_data.open_positions
        if symbol is not None:
            code = await self._markets.resolve_even_delisted(symbol)
            path = path_of("/position/{}/list", code)
        return await self._rest.send(Call("GET", path, read, signed=True), deadline)

    async def position_settings(self, symbol: str) -> PositionSettings:
        """A contract's leverage, margin mode and fees. A read."""
        return await self._ask(symbol, "/position/{}/configs", account_data.settings)

    async def set_leverage(
        self, symbol: str, leverage: int, *, side: PositionSide | str | None = None
    ) -> None:
        """Set the leverage of one side, or of both, and keep the margin mode.

        A read, then a write for each side. If only the first takes, the error says so, and a
        refusal of the second is an UnknownOutcomeError too.
        """
        lever = whole("leverage", leverage)
        sides = ["long", "short"] if side is None else [choice("side", side, PositionSide)]
        # The same call sets the margin mode, so it must repeat the present one.
        settings = await self.position_settings(symbol)
        if settings.margin_mode not in _MODE_CODES:
            raise DecodeError("leverage was not set: the present margin mode is unknown")
        await self._set_levers(settings.symbol, settings.margin_mode, dict.fromkeys(sides, lever))

    async def set_margin_mode(self, symbol: str, mode: MarginMode | str) -> None:
        """Switch between "cross" and "isolated", and keep each side's leverage.

        A read, then a write for each side, which can fail halfway as in `set_leverage`.
        """
        chosen = choice("mode", mode, MarginMode)
        settings = await self.position_settings(symbol)
        if settings.long_leverage is None or settings.short_leverage is None:
            raise DecodeError("the margin mode was not set: the present leverage is unknown")
        levers = {"long": settings.long_leverage, "short": settings.short_leverage}
        whole_levers = {side: whole("leverage", lever) for side, lever in levers.items()}
        await self._set_levers(settings.symbol, chosen, whole_levers)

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

    async def place_stop_loss(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount,
        *,
        trigger_price: Amount,
        **terms: Unpack[ExitTerms],
    ) -> OrderRef:
        """Close `quantity` contracts when the price moves against you to `trigger_price`.

        `side` is the closing order's: "sell" protects a long. A write, after a read of the price.

        price: close by a limit order at this price, instead of at market.
        trigger_by: watch the "mark" (default), the "last" or the "index" price.
        current_price: the present price, to save the read.
        position_id: the position to close in split mode.
        send_within: seconds in which it must leave; otherwise it raises WithdrawnError, unsent.

        A trigger that the price has already passed raises InvalidRequestError.
        """
        return await self._place_exit("stop-loss", symbol, side, quantity, trigger_price, **terms)

    async def place_take_profit(
        self,
        symbol: str,
        side: Side | str,
        quantity: Amount,
        *,
        trigger_price: Amount,
        **terms: Unpack[ExitTerms],
    ) -> OrderRef:
        """As `place_stop_loss`, for a price that moves in your favour. A write."""
        return await self._place_exit("take-profit", symbol, side, quantity, trigger_price, **terms)

    async def close_position(self, symbol: str, side: PositionSide | str) -> list[OrderRef]:
        """Close the whole "long" or "short" position at market, and return its orders. A write.

        It goes ahead of placements that wait for the rate limit, and withdraws none of them.
        """
        code, chosen = await self._markets.learn(symbol), choice("side", side, PositionSide)
        path = path_of(f"/products/{{}}/{chosen}/closePosition", code)
        call = Call("POST", path, order_data.order_ids, None, {}, True, True, Priority.CANCEL)
        return [OrderRef(code, each, conditional=False) for each in await self._rest.send(call)]

    async def cancel_all(self, symbol: str) -> None:
        """Ask to cancel every ordinary order on a contract. A write.

        It covers the placements that have not been answered, as `Client.cancel_all` describes.
        Stops and other conditional orders may stay live: see `cancel_all_conditional`.
        """
        code = await self._markets.learn(symbol)
        send = partial(self._account.delete, code, "orders")
        await self._desk.cancel_all([code], Slip.is_swept_by_cancel_all, send)

    async def cancel_all_conditional(self, symbol: str) -> None:
        """Ask to cancel every trigger order, stop-loss and take-profit on a contract.

        A read, then a write. Those that still wait to be sent are withdrawn. The server may spare
        one that `open_orders` does not list: `cancel_order` is the surer way.
        """
        code = await self._markets.learn(symbol)
        send = partial(self._account.cancel_conditional, code)
        await self._desk.cancel_all(
            [code], lambda slip: slip.ticket.trigger_price is not None, send
        )

    async def _place_exit(
        self,
        purpose: str,
        symbol: str,
        side: Side | str,
        quantity: Amount,
        trigger_price: Amount,
        *,
        price: Amount | None = None,
        trigger_by: str = "mark",
        current_price: Amount | None = None,
        position_id: str | None = None,
        send_within: float | None = None,
    ) -> OrderRef:
        request = OrderRequest(
            symbol,
            side,
            quantity,
            price=price,
            kind="market" if price is None else "limit",
            close=True,
            trigger_price=trigger_price,
            trigger_by=trigger_by,
            position_id=position_id,
            send_within=send_within,
        )
        send = partial(self._account.place_exit, purpose, current_price)
        return await self._desk.place(request, send)

    async def _set_levers(self, symbol: str, mode: MarginMode, levers: Mapping[str, int]) -> None:
        for done, (side, lever) in enumerate(levers.items()):
            body = {"type": _MODE_CODES[mode], "lever": lever, "side": side}
            try:
                await self._configure(symbol, "lever", None, body)
            except HotcoinError as error:
                if done:
                    text = f"the long side was changed, and then for the short side: {error}"
                    if isinstance(error, RejectedError):  # alone it would promise no effect
                        raise unproved(error, text, None) from error
                    error.args = (text,)
                raise

    def _configure(
        self, symbol: str, what: str, query: Mapping[str, object] | None, body: object
    ) -> Awaitable[None]:
        """Sources disagree on whether arguments go in the query or the body; both suits all."""
        path = path_of("/position/{}/" + what, symbol)
        return self._rest.send(
            Call("POST", path, confirmed, query, body, True, True, Priority.PLACE)
        )

    def _markets_call(self) -> Call[BySymbol[Contract]]:
        return Call("GET", f"{PREFIX}/public", market_data.contracts)

    def _market_call(
        self, symbol: str, path: str, read: Callable[[Reply], T], params: Mapping[str, object]
    ) -> Call[T]:
        # The tiers are public, yet the documents and their example sign the call.
        signed = self._keys.present if path.endswith("gears") else not path.startswith("/public")
        return Call("GET", path_of(path, symbol), read, params, signed=signed)

    @staticmethod
    def _respell(symbol: str) -> str:
        return symbol.replace("/", "").lower()
