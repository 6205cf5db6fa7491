"""Hoo's wallet."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import TypedDict, TypeVar, Unpack

from ..client.paging import Span, paged
from ..errors import InvalidRequestError
from ..http.call import Call, Reply
from ..http.sender import Sender
from ..models import Coin, DepositAddress, Transfer, TransferStatus, WalletStatus
from ..models.enums import choice
from ..models.numbers import Amount, positive
from . import wallet_data
from .api import WALLET

T = TypeVar("T")

_PAGE = 20
_STATUS_CODES = {status: code for code, status in wallet_data.STATUSES.items()}


class TransferFilter(TypedDict, total=False):
    status: TransferStatus | str | None
    id: str | None
    start_ms: int | None
    end_ms: int | None


class HooWallet:
    """Reached as `client.wallet`. Reads and writes behave as `Client` describes.

    Each endpoint allows 10 calls a minute; a call that cannot get its turn within the client's
    timeout raises RateLimitError at once.
    """

    def __init__(self, rest: Sender) -> None:
        self._rest = rest

    async def coins(self) -> dict[str, Coin]:
        """Every asset with its networks, fees and bounds. A read."""
        return await self._read("/coins", wallet_data.coins)

    async def addresses(self, asset: str, *, chain: str | None = None) -> list[DepositAddress]:
        """Your deposit addresses for an asset. A read."""
        params = {"coin_name": _text("asset", asset).upper(), "chain_name": chain or None}
        return await self._read("/addresses", wallet_data.addresses, params)

    async def status(self) -> WalletStatus:
        """Whether you may withdraw, and how much. A read."""
        return await self._read("/account", wallet_data.status)

    def deposits(self, asset: str, **only: Unpack[TransferFilter]) -> AsyncIterator[Transfer]:
        """Your deposits of an asset, each once. Reads by pages, waiting out the rate limit.

        Narrow them by `status`, `id`, or `start_ms` and `end_ms`, which count whole seconds.
        """
        return self._transfers("/deposit/bills", asset, **only)

    def withdrawals(self, asset: str, **only: Unpack[TransferFilter]) -> AsyncIterator[Transfer]:
        """Your withdrawals of an asset, as `deposits` gives deposits. Reads by pages."""
        return self._transfers("/withdraw/bills", asset, **only)

    async def withdraw(
        self, asset: str, quantity: Amount, *, chain: str, address: str, memo: str = ""
    ) -> str:
        """Send `quantity` of an asset to an address, and return the transfer's id. A write.

        It is never retried. After UnknownOutcomeError, or if cancelled, look in `withdrawals`
        before trying again. Whether the fee comes out of `quantity` is unsettled.
        """
        if not isinstance(memo, str):
            raise InvalidRequestError(f"memo must be text, not {type(memo).__name__}")
        body = {
            "coin_name": _text("asset", asset).upper(),
            "chain_name": _text("chain", chain),
            "amount": positive("quantity", quantity),
            "to_address": _text("address", address),
            "memo": memo,
        }
        read = wallet_data.withdrawal_id
        return await self._rest.send(
            Call("POST", f"{WALLET}/withdraw", read, None, body, True, True)
        )

    def _read(
        self,
        path: str,
        read: Callable[[Reply], T],
        params: Mapping[str, object] | None = None,
        patience: float = 0.0,
    ) -> Awaitable[T]:
        call = Call("GET", WALLET + path, read, params, signed=True)
        return self._rest.send(call, self._rest.deadline() + patience)

    def _transfers(
        self,
        path: str,
        asset: str,
        *,
        status: TransferStatus | str | None = None,
        id: str | None = None,
        start_ms: int | None = None,
        end_ms: int | None = None,
    ) -> AsyncIterator[Transfer]:
        start, end = Span.checked(start_ms, end_ms).seconds()
        params = {
            "coin_name": _text("asset", asset).upper(),
            "status": _STATUS_CODES[choice("status", status, TransferStatus)] if status else None,
            "bill_uuid": None if id is None else _text("id", id),  # a blank would match all
            "start_at": start,
            "end_at": end,
            "pagesize": _PAGE,
        }
        # A history of over ten pages outlasts the minute's allowance, and could never be read.
        return paged(
            lambda page: self._read(
                path, wallet_data.transfers, {**params, "page": page}, 61 if page > 1 else 0
            ),
            _PAGE,
            lambda transfer: transfer.id,
        )


def _text(name: str, value: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InvalidRequestError(f"{name} must be text that is not empty, not {value!r}")
    return value
