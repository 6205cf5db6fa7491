"""Keys work as people paste them, and are never shown."""

import base64
import logging
import traceback
from urllib.parse import quote, unquote_to_bytes

import pytest

from hotcoin_async import HotcoinError, InvalidRequestError
from tests.trouble import (
    KEY,
    SECRET,
    client_of,
    closed_port,
    envelope,
    raw_server,
    shorten_backoff,
    signatures_in,
)

PREFIXES = {"spot": "HOTCOIN", "hoo": "HOO", "perpetual": "HOTCOIN"}
PASSWORD = "pass/word@31c7"
BASIC = base64.b64encode(f"user:{PASSWORD}".encode()).decode()


@pytest.mark.parametrize("pasted", ["{}\n", "  {} ", "\t{}\r\n", "\ufeff{}\u00a0"])
async def test_pasted_keys_work(sandbox, venue, pasted):
    keys = pasted.format(sandbox.key), pasted.format(sandbox.secret)
    async with venue.with_keys(sandbox, *keys) as client:
        assert "USDT" in await client.balances()
        if venue.name == "hoo":
            assert (await client.wallet.status()).can_withdraw


@pytest.mark.parametrize("blank", [None, "", " \n"])
async def test_a_missing_key_names_its_argument_and_its_variable(sandbox, venue, blank):
    for name, keys in (("key", (blank, SECRET)), ("secret", (KEY, blank))):
        named = f"{name}=.*{PREFIXES[venue.name]}_API_{name.upper()}"
        async with venue.with_keys(sandbox, *keys) as client:
            for call in (client.balances, lambda: venue.bid(client)):
                with pytest.raises(InvalidRequestError, match=named):
                    await call()
    assert sandbox.requests == []


async def test_from_env_reads_both_variables_and_the_constructor_neither(
    sandbox, venue, monkeypatch
):
    prefix, urls = PREFIXES[venue.name], {"base_url": sandbox.base_url}
    urls["ws_url"] = sandbox.ws_url(venue.name)
    for name in ("KEY", "SECRET"):
        monkeypatch.delenv(f"{prefix}_API_{name}", raising=False)
    for name, value in (("KEY", sandbox.key), ("SECRET", sandbox.secret)):
        with pytest.raises(InvalidRequestError, match=f"{prefix}_API_{name}"):
            venue.client_type.from_env(**urls)
        monkeypatch.setenv(f"{prefix}_API_{name}", f"{value}\n")
    async with venue.client_type.from_env(**urls) as client:
        assert "USDT" in await client.balances()
    async with venue.client_type(**urls) as client:
        with pytest.raises(InvalidRequestError):
            await client.balances()


def shown(error):
    """All that a log or a crash report could print of an error, suppressed context included."""
    if error is None:
        return ""
    own = [*traceback.format_exception(error), repr(error), repr(vars(error))]
    return "\n".join([*own, shown(error.__cause__), shown(error.__context__)])


def test_a_key_that_could_break_out_of_a_header_is_refused_and_not_quoted(venue):
    with closed_port() as url:
        for bad in (f"{KEY}\r\nHost: x", f"{KEY}\x00", KEY.encode()):
            for name in ("key", "secret"):
                with pytest.raises(InvalidRequestError, match=name) as caught:
                    client_of(venue, url, **{name: bad})
                assert KEY not in shown(caught.value)


def test_a_bad_proxy_url_is_not_quoted(venue):
    with closed_port() as url:
        for proxy in (f"socks5://user:{SECRET}@127.0.0.1", f"http://user:{SECRET}@127.0.0.1:x"):
            with pytest.raises(InvalidRequestError, match="proxy") as caught:
                client_of(venue, url, proxy=proxy)
            assert SECRET not in shown(caught.value)


def http(status, body=b"", headers=b""):
    head = b"HTTP/1.1 %d X\r\nConnection: close\r\nContent-Length: %d\r\n" % (status, len(body))
    return head + headers + b"\r\n" + body


def echo(request):
    """The lines of a request that hold credentials, the shortest first, to fit an excerpt."""
    marks = (b"Signature", b"sign=", b"HOO-", b"Authorization")
    lines = [line for line in request.split(b"\r\n") if any(mark in line for mark in marks)]
    return b" ".join(sorted(lines, key=len))


def answers(venue):
    yield lambda request: b""
    yield lambda request: echo(request) + b"\r\n\r\n"
    yield lambda request: http(200, echo(request))[:-1]
    yield lambda request: http(200, echo(request), b"Content-Encoding: gzip\r\n")
    yield lambda request: http(302, b"", b"Location: /?%s\r\n" % quote(echo(request)).encode())
    for status in (200, 407, 502):
        yield lambda request, status=status: http(status, echo(request))
    yield lambda request: http(403, unquote_to_bytes(echo(request))[-150:])
    yield lambda request: http(403, quote(echo(request)[-120:]).encode())
    yield lambda request: http(429, echo(request), b"Retry-After: 99\r\n")
    yield lambda request: http(200, envelope(venue, 300, echo(request).decode()).encode())
    yield lambda request: http(200, envelope(venue, 500, f"{KEY} {SECRET}").encode())


@pytest.mark.parametrize("route", ["direct", "proxy", "tunnel"])
async def test_no_failure_shows_a_key_a_signature_or_a_password(venue, route, caplog, monkeypatch):
    shorten_backoff(monkeypatch)
    caplog.set_level(logging.DEBUG)
    secrets, printed = {KEY, SECRET, PASSWORD, quote(PASSWORD, safe=""), BASIC}, []
    # A tunnel that is refused shows no request to echo, so one way of refusing it is enough.
    for answer in [lambda r: http(407, echo(r))] if route == "tunnel" else answers(venue):
        async with raw_server(answer) as (url, requests):
            proxy = url.replace("//", f"//user:{quote(PASSWORD, safe='')}@")
            target = url.replace("http", "https") if route == "tunnel" else url
            async with client_of(
                venue, target, proxy=None if route == "direct" else proxy
            ) as client:
                calls = [client.balances, lambda client=client: venue.bid(client)]
                for call in calls + ([client.wallet.status] if venue.name == "hoo" else []):
                    with pytest.raises(HotcoinError) as caught:
                        await call()
                    printed += shown(caught.value), repr(client), repr(vars(client))
        secrets.update(*map(signatures_in, requests))
        assert (BASIC.encode() in requests[-1]) == (route != "direct")
        assert (KEY.encode() in b"".join(requests)) == (route != "tunnel")
    text = "\n".join([caplog.text, *printed])
    # The start is enough to look for, and is found even in text that was cut or escaped again.
    assert [secret for secret in secrets if secret[:12] in text] == []


async def test_a_refused_connection_or_signature_shows_no_key(sandbox, venue, caplog):
    caplog.set_level(logging.DEBUG)
    with closed_port() as nowhere:
        for url in (nowhere, sandbox.base_url):
            async with client_of(venue, url) as client:
                with pytest.raises(HotcoinError) as caught:
                    await venue.bid(client)
            text = shown(caught.value) + caplog.text + repr(sandbox.requests)
            assert KEY not in text and SECRET not in text and "Signature=" not in text
