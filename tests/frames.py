"""Numbered pushes in each venue's own form, and ways to read what a server heard."""

import gzip
import struct

from hotcoin_async import Gap, Resumed

from .helpers import as_bytes, sample_json, take

T0 = 1791792000000
CONTINUATION, TEXT, BINARY, PING = 0, 1, 2, 9


def connect(server, venue, **options):
    server.serve({"code": 200})  # a spot signin first reads the clock
    return server.client(venue.name, **options)


def trade(venue, price, symbol=None):
    symbol, price = symbol or venue.symbol, str(price)
    if venue.name == "spot":
        row = {"ts": str(T0), "price": price, "amount": "1", "direction": "buy"}
        return {"ch": f"market.{symbol}.trade.detail", "ts": T0, "data": [row]}
    if venue.name == "hoo":
        fields = {"price": price, "volume": "1", "side": 1, "timestamp": T0}
        return {"topic": f"trade:{symbol}", "symbol": symbol, **fields}
    rows = [[price, "1", "long", T0, 0]]
    return {"type": "fills", "contractCode": symbol, "timestamp": T0, "data": rows}


def book(venue, bids, asks=(), symbol=None):
    symbol, sides = symbol or venue.symbol, {"bids": bids, "asks": asks}
    if venue.name == "spot":
        return {"ch": f"market.{symbol}.trade.depth", "ts": T0, "data": sides}
    if venue.name == "hoo":
        rows = {k: [{"price": p, "quantity": q} for p, q in side] for k, side in sides.items()}
        return {"topic": f"depth:0:{symbol}", "symbol": symbol, "timestamp": T0, **rows}
    rows = {name: [[p, q, q] for p, q in side] for name, side in sides.items()}
    return {"type": "depth", "contractCode": symbol, "timestamp": T0, "data": rows}


def order(venue, number):
    if venue.name == "hoo":
        return sample_json("hoo/ws_order") | {"order_id": str(number)}
    name = "ws_order_push_created" if venue.name == "spot" else "ws_orders_docs"
    frame = sample_json(f"{venue.name}/{name}")
    frame["data"] |= {"id": number, "contractCode": venue.symbol}
    return frame


def payload(venue, frame):
    return gzip.compress(as_bytes(frame)) if venue.name == "spot" else as_bytes(frame)


def raw(data, opcode=BINARY, *, last=True):
    """A server's websocket frame, as RFC 6455 lays it out."""
    head = 0x80 * last | opcode
    if len(data) < 126:
        return struct.pack("!BB", head, len(data)) + data
    if len(data) < 2**16:
        return struct.pack("!BBH", head, 126, len(data)) + data
    return struct.pack("!BBQ", head, 127, len(data)) + data


def is_login(message):
    return "signin" in message or message.get("op", message.get("event")) in ("apilogin", "signin")


def asked_for(message):
    """The topic that this message subscribes to, if it does."""
    if message.get("event") == "subscribe":
        return f"{message['params']['type']} {message['params'].get('contractCode', '')}"
    topic = message.get("sub") or message.get("topic")
    return None if topic == "hb" else topic


def subscribed(server):
    return list(filter(None, map(asked_for, server.heard)))


def refusal(venue, message, text="no such topic"):
    """The venue's no to a subscription. Hoo's does not say to which."""
    if venue.name == "spot":
        return {"ch": message["sub"], "code": 300, "msg": text, "status": "error"}
    if venue.name == "hoo":
        return {"op": "sub", "code": 300, "msg": text}
    said = {"result": False, "error_code": 300, "error_msg": text}
    return {"channel": "subscribe", **message["params"], "data": said}


def nameless_error(venue, code, text):
    if venue.name == "perpetual":
        return {"error_code": code, "error_msg": text, "result": False}
    return {"code": code, "msg": text, "status": "error"}


def brief(events):
    """A trade's price, an order's id or a book's best bid. Markers stay as they are."""

    def shorten(event):
        if isinstance(event, (Gap, Resumed)):
            return event
        if hasattr(event, "best_bid"):
            return event.best_bid.price
        return event.id if hasattr(event, "id") else event.price

    return list(map(shorten, events))


async def read(feed, count):
    return brief(await take(feed, count))
