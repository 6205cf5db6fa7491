import pytest

from hotcoin_async.signing import sign_hoo, sign_hoo_wallet, sign_hotcoin


def v2(key, timestamp, **own):
    fixed = {"AccessKeyId": key, "SignatureMethod": "HmacSHA256", "SignatureVersion": 2}
    return {**own, "Timestamp": timestamp, **fixed}


def test_the_exchanges_worked_example_holds_for_get_and_its_old_host_only():
    own = {"symbol": "btc_gavc", "tradeAmount": "0.1", "tradePrice": 40000, "type": "buy"}
    params = v2("AccessKeyHotcoin123456789", "2017-05-11T16:22:06.123Z", **own)

    def sign(method, host):
        return sign_hotcoin("SecretKeyHotcoin123456789", method, host, "/v1/order/place", params)

    printed = "2oEC+yhkHTsNkgPUq4ZB/5mlY7EZAtUDWOQ5EO01D+I="
    assert sign("GET", "hkapi.hotcoin.top") == printed
    assert sign("POST", "hkapi.hotcoin.top") != printed
    assert sign("GET", "api.hotcoinfin.com") != printed


PLACE = {"clientOrderId": "demo2", "matchType": 0, "symbol": "eth_usdt", "tradeAmount": "0.5"}
PLACE |= {"tradePrice": "2500.00", "type": "buy", "absent": None, "empty": ""}


@pytest.mark.parametrize(
    ("route", "own", "signature"),
    [
        ("GET /v3/balance", {}, "H7NuurBQdttfP+5Vs4QCltFwKKxa/RUPakmg05aScdo="),
        ("POST /v1/order/place", PLACE, "oJovKIJmA4Zb/roNEkHnTlyJdluhHk5QfSaSxx+7MyA="),
        (
            "POST /v1/order/batchCancelOrders",
            {"orderIds": "11,22"},
            "bMccLVn9EIqQOIC6DTr2arxmc+RhT1jM6W9kOMhKR2E=",
        ),
        ("POST /v1/order/batchOrders", {}, "mBoSsvzYNPMGDUpZM+c1t2pUy1mDjWngF4RFbXZnYNE="),
    ],
)
def test_spot_vectors(route, own, signature):
    method, path = route.split()
    params = v2("example-key", "2026-10-12T08:00:00.000Z", **own)
    assert sign_hotcoin("example-secret", method, "api.hotcoinfin.com", path, params) == signature


def test_spot_signin_vector():
    params = {"accessKey": "example-key", "timestamp": 1791792000000}
    signature = sign_hotcoin("example-secret", "POST", "wss.hotcoinfin.com", "signin", params)
    assert signature == "2DzTrRbBOTPDZmGIvom98aE9LpG6ulB7UcQ7fZMgVQE="


@pytest.mark.parametrize(
    ("host", "signature"),
    [
        ("api-ct.hotcoin.fit", "QFShJuAFk+W50/towEHWd9plSwJ9mf6cPcV6aghVcbA="),
        ("perpetual.hotcoinex.io", "OBw2XArd+z+k39T2eMopTNxhxjf8htKX6165U5hP0Ys="),
        ("api.hotcoin.top", "+fFhPZ1rYnQ8MRrcCUGq9tgkFWUEWLv9acCVtHBCoOw="),
    ],
)
def test_perpetual_vectors(host, signature):
    params = v2("AccessKeyHotcoin123456789", "2017-05-11T16:22:06.123Z")
    path = "/api/v1/perpetual/account/assets/btcusdt"
    assert sign_hotcoin("SecretKeyHotcoin123456789", "GET", host, path, params) == signature


def test_perpetual_signin_vector():
    params, host = v2("AccessKeyHotcoin123456789", 1494519726123), "api.ws.contract.hotcoin.top"
    signature = sign_hotcoin("SecretKeyHotcoin123456789", "WSS", host, "/wss", params)
    assert signature == "BosNNYsZQuL12b+53YKD/GOAwosbZNN1iZIqvJO8MmI="


def test_hoo_vector():
    signature = sign_hoo("example-secret", "example-id", "n0001", 1650000000)
    assert signature == "c3eece98996bab2bb1dc85a62daa14942872489c0ac0236b64a28c729e79094b"


@pytest.mark.parametrize(
    ("route", "payload", "signature"),
    [
        ("GET /coins", "", "7815553e8db68849f12b36d5f49ce02f2f7365acaba14099226a86f4b7151736"),
        (
            "GET /addresses",
            "coin_name=USDT&chain_name=ERC20",
            "470970fb5e698201bc29db91544345ddc710e6e960f948573859a85b82f40088",
        ),
        (
            "POST /withdraw",
            '{"coin_name": "USDT", "chain_name": "ERC20", "amount": "25", '
            '"to_address": "example-address-2", "memo": ""}',
            "7b450dcdab734e918326130a88ec3352029bce6c21cdff98cb966be327e630be",
        ),
    ],
)
def test_hoo_wallet_vectors(route, payload, signature):
    method, path = route.split()
    signed = sign_hoo_wallet(
        "example-secret", "example-id", 1650000000123, method, f"/api/pub/v1{path}", payload
    )
    assert signed == signature
