"""It stands below both `errors` and `models`, as each of them holds one."""

from msgspec import Struct


class OrderRef(Struct, frozen=True, gc=False):
    """Names an order; build one from the parts you know.

    `client_id` exists on Hotcoin spot and `trade_no` on Hoo. `conditional` says whether a
    perpetual order waits for a trigger; left at None, a cancel makes a read to find out.
    """

    symbol: str | None = None
    id: str | None = None
    client_id: str | None = None
    trade_no: str | None = None
    conditional: bool | None = None
