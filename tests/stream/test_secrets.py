"""No failure of a socket shows a key, a secret, a signature or a proxy's password."""

import json
import logging
import traceback
from urllib.parse import quote

import pytest

from hotcoin_async import HotcoinError, Resumed, topics
from tests.frames import PING, connect, is_login, nameless_error, order, raw, refusal
from tests.helpers import first, quick, take
from tests.proxy import CREDENTIALS, PASSWORD, Proxy


def whole_chain(error):
    """Suppressed causes too: error reporters walk them."""
    if error is None:
        return ""
    own = "".join(traceback.format_exception(error)) + repr(error) + repr(vars(error))
    return own + whole_chain(error.__cause__) + whole_chain(error.__context__)


def signature(login):
    fields = login.get("signin") or login.get("params") or login
    return fields.get("signature") or fields["sign"]


async def failure(awaitable):
    with pytest.raises(HotcoinError) as caught:
        await awaitable
    return whole_chain(caught.value)


async def test_failures_at_debug_level_show_no_secret(server, venue, transport, caplog):
    caplog.set_level(logging.DEBUG)
    orders = topics.orders(venue.symbol)

    def echo():
        return json.dumps(next(filter(is_login, reversed(server.heard))))

    async with Proxy(server.url) as proxy:
        stream = quick(ack_grace=600, max_frame_bytes=5000)
        client = connect(server, venue, transport=transport, proxy=proxy.url, stream=stream)
        feed = await client.subscribe(orders)
        shown = [repr(client), repr(feed), repr(client.stats())]

        # Whatever the server says may quote the login.
        unreadable = json.dumps(order(venue, 1)).replace('"0.5"', json.dumps(echo()))
        await server.push(
            echo().encode()[:-1], unreadable.encode(), nameless_error(venue, 3, echo())
        )
        if venue.name != "perpetual":
            await server.push({"ch": echo(), "topic": echo(), "code": 300})
        server.write(raw(b"example-key", PING))
        await server.sockets[-1].close(code=1008, message=echo().encode()[:120])
        await first(feed, Resumed)

        server.answer = lambda message: [refusal(venue, message, echo())]
        shown.append(await failure(feed.add(topics.trade(venue.symbol))))
        server.answer = server.acknowledge
        await server.push(echo().encode() * 100)
        shown.append(await failure(take(feed, 2)))

        server.answer = lambda message: [nameless_error(venue, 401, echo())]
        shown.append(await failure(client.subscribe(orders)))
        proxy.refusal = 407
        shown.append(await failure(client.subscribe(orders)))
    shown.append(await failure(client.subscribe(orders)))  # the proxy is gone

    text = "\n".join([caplog.text, *(repr(record.args) for record in caplog.records), *shown])
    assert "was refused" in caplog.text and "cannot decode" in caplog.text
    signatures = [signature(message) for message in server.heard if is_login(message)]
    assert len(signatures) >= 3
    hidden = "example-key", "example-secret", PASSWORD, quote(PASSWORD, safe=""), CREDENTIALS
    # Libraries shorten what they log, so either end of a signature counts.
    for secret in (*hidden, *(s[:12] for s in signatures), *(s[-12:] for s in signatures)):
        assert secret not in text
