"""One bad, changed or delisted market does not stop the others."""

import json

import pytest

from hotcoin_async import InvalidRequestError, OrderRef
from tests.helpers import collect, sample_json, sent
from tests.trouble import skip

ROWS = {
    "spot": {"symbol": "eth_usdt", "baseCurrency": "eth", "quoteCurrency": "usdt"}
    | {"amountPrecision": 4, "state": "enable"},
    "hoo": {"symbol": "ETH-USDT", "qty_num": 4},
    "perpetual": {"code": "ethusdt", "base": "usdt", "quote": "usdt", "direction": 0}
    | {"unitAmount": 1, "minQuoteDigit": 0},
}
DECIMALS = {"spot": "pricePrecision", "hoo": "amt_num", "perpetual": "marketPriceDigit"}


def listing(venue, **decimals):
    """A market against USDT for each coin, with that many decimals in its price."""
    name = "code" if venue.name == "perpetual" else "symbol"
    rows = [
        ROWS[venue.name] | {name: symbol_of(venue, coin), DECIMALS[venue.name]: places}
        for coin, places in decimals.items()
    ]
    return {"code": 0 if venue.name == "hoo" else 200, "data": rows}


def symbol_of(venue, coin):
    return venue.symbol.replace("eth", coin).replace("ETH", coin.upper())


async def test_a_malformed_row_costs_only_its_own_market(server, venue):
    client = server.client(venue.name, validate=True)
    server.serve(listing(venue, new=None, eth=2))
    assert list(await client.symbols()) == [venue.symbol]
    with pytest.raises(InvalidRequestError, match=f"makes no sense.*{DECIMALS[venue.name]}"):
        await client.market("NEW/USDT")


async def test_a_finer_step_is_picked_up_but_the_list_is_not_hammered(server, venue):
    client = server.client(venue.name, validate=True)
    server.serve(listing(venue, eth=2), listing(venue, eth=4), f"{venue.name}/rest_order_place")
    for _ in range(3):
        with pytest.raises(InvalidRequestError, match="not a multiple"):
            await venue.bid(client, price="2400.0125")
    assert len(server.requests) == 1
    skip(5)
    await venue.bid(client, price="2400.0125")
    assert len(sent(server, venue.place_path)) == 1


async def test_orders_outlast_their_markets_listing(server, venue):
    client = server.client(venue.name, validate=True)
    server.serve(listing(venue, eth=2, old=2), listing(venue, eth=2))
    await client.symbols()
    await client.symbols()
    detail = (
        "spot/rest_order_detail_live" if venue.name == "spot" else f"{venue.name}/rest_order_detail"
    )
    reply = json.loads(json.dumps(sample_json(detail)).replace('"btcusdt"', '"oldusdt"'))
    server.serve(reply, {"code": 0 if venue.name == "hoo" else 200, "data": None})
    old = symbol_of(venue, "old")
    assert (await client.order(OrderRef(old, "7"))).symbol == old
    assert await client.open_orders(old) == []
    assert await collect(client.order_history(old)) == []
    assert await collect(client.fills(old)) == []


async def test_open_orders_of_every_market_are_found_by_a_new_client(sandbox, venue):
    maker, bitcoin = venue.client(sandbox), symbol_of(venue, "btc")
    assert await maker.open_orders() == []
    far = 2 * (await maker.depth(bitcoin)).best_ask.price
    refs = [await venue.bid(maker), await maker.place_order(bitcoin, "sell", venue.size, price=far)]
    found = await venue.client(sandbox).open_orders()
    assert {(each.symbol, each.id) for each in found} == {(ref.symbol, ref.id) for ref in refs}


async def test_nothing_locked_means_no_market_is_asked(sandbox, venue):
    assert await venue.client(sandbox).open_orders() == []
    assert not [r for r in sandbox.requests if r.path.endswith(("/entrust", "/last", "/list"))]
