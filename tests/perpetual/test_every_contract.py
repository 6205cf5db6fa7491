"""The calls that cover all contracts at once."""

from decimal import Decimal

from tests.helpers import decimals, sample_json


def listing(*changes):
    [row] = sample_json("perpetual/rest_contracts_docs")["data"]
    return {"code": 200, "data": [row | each for each in changes]}


async def test_open_interest_of_zero_is_unreported(server):
    rows = {"totalPosition": "120"}, {"code": "ethusdt", "totalPosition": "0"}, {"code": "f_x"}
    server.serve(listing(*rows))
    assert await server.client("perpetual").open_interests() == {"btcusdt": 120, "ethusdt": None}


async def test_an_asset_category_may_be_a_word_a_number_or_missing(server):
    server.serve(
        listing(
            {"assetCategory": "us_stock"},
            {"code": "a", "assetCategory": 2},
            {"code": "b", "assetCategory": None},
        )
    )
    contracts = await server.client("perpetual").symbols()
    assert [each.asset_category for each in contracts.values()] == ["us_stock", "2", None]


async def test_fundings(server):
    row = {
        "tickerId": "BTCUSDT",
        "targetCurrency": "USDT",
        "contractType": 0,
        "indexPrice": 80000.5,
    }
    row |= {
        "fundingRate": 1e-4,
        "nextFundingRate": -2e-5,
        "nextFundingRateTimestamp": 1791993600000,
    }
    server.serve({"code": 200, "data": [row, {"tickerId": "bad", "fundingRate": "?"}]})
    fundings = await server.client("perpetual").fundings()
    funding = fundings["BTC/USDT:USDT"]
    assert (list(fundings), funding.next_funding_ms) == (["btcusdt"], 1791993600000)
    assert (funding.index_price, funding.rate, funding.next_rate) == decimals("80000.5 1e-4 -2e-5")


async def test_best_prices_leave_out_delisted_contracts_and_empty_sides(server):
    row = ["1791972000000", *"123456", "0", "0", "80010", "0"]
    server.serve(listing({}), {"code": 200, "data": [[*row, "btcusdt", "1", 0], [*row, "oldusdt"]]})
    [best] = (await server.client("perpetual").best_bid_offers()).values()
    assert (best.symbol, best.bid, best.ask, best.last) == ("btcusdt", 80010, None, 6)


async def test_each_is_one_call_to_the_sandbox(sandbox):
    client = sandbox.perpetual()
    contracts = await client.symbols()
    before = len(sandbox.requests)
    reads = client.best_bid_offers, client.fundings, client.open_interests
    best, *others = [await read() for read in reads]
    assert len(sandbox.requests) == before + 3
    assert [set(each) for each in (best, *others)] == [set(contracts)] * 3
    assert (best["ETH/USDT"].bid, best["ETH/USDT"].ask) == (Decimal("2499.75"), Decimal("2500.25"))
