"""Another program's way to the sandbox, with signing of its own."""

import asyncio
import base64
import hmac
import json
import sys
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from decimal import Decimal
from urllib.parse import urlencode

import aiohttp

from hotcoin_async.sandbox import Sandbox

HOSTS = "api-ct.hotcoin.fit", "api.hotcoin.top", "perpetual.hotcoinex.io"


def signed(method, host, path, params=(), safe=""):
    stamp = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    fields = {"AccessKeyId": Sandbox.key, "SignatureMethod": "HmacSHA256", "SignatureVersion": "2"}
    fields |= {"Timestamp": stamp, **dict(params)}
    text = f"{method}\n{host}\n{path}\n{urlencode(sorted(fields.items()), safe=safe)}"
    digest = hmac.digest(Sandbox.secret.encode(), text.encode(), "sha256")
    return fields | {"Signature": base64.b64encode(digest).decode()}


async def perpetual(base_url, route, body=None, *, host=HOSTS[0], safe="", **params):
    """The reply without its envelope, or the whole of a refusal."""
    method, path = route.replace(" ", " /api/v1/perpetual").split()
    async with aiohttp.request(
        method,
        base_url + path,
        params=signed(method, host, path, params, safe),
        data=body if isinstance(body, str | None) else json.dumps(body),
        headers={"Content-Type": "application/json"},
    ) as response:
        reply = json.loads(await response.read(), parse_float=Decimal)
    return reply["data"] if isinstance(reply, dict) and reply.get("code") == 200 else reply


@asynccontextmanager
async def served(*flags):
    """What `hotcoin sandbox --json` prints, while it runs."""
    command = sys.executable, "-m", "hotcoin_async", "sandbox", "--json", *flags
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        yield json.loads(await asyncio.wait_for(process.stdout.readline(), 30))
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()
