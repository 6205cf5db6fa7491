"""Canned REST replies through aioresponses, for tests of decoding alone."""

import re
import time
from unittest.mock import Mock

import aiohttp
from aioresponses import CallbackResult

from .helpers import VENUES, as_bytes

BASE_URL = "http://127.0.0.1:9"


class Response(aiohttp.ClientResponse):
    """aioresponses leaves out an argument that newer versions of aiohttp need."""

    def __init__(self, *args, **kwargs):
        if "stream_writer" in aiohttp.ClientResponse.__init__.__code__.co_varnames:
            kwargs.setdefault("stream_writer", Mock(output_size=0))
        super().__init__(*args, **kwargs)


class Canned:
    def __init__(self, mocked):
        self.clients = []
        self._replies = []
        for method in ("GET", "POST", "DELETE"):
            mocked.add(re.compile(".*"), method, callback=self._answer, repeat=True)

    def client(self, name, *replies, **options):
        """A client whose calls get these replies in turn; the last one repeats."""
        self._replies = [as_bytes(reply) for reply in replies]
        defaults = {"base_url": BASE_URL, "ws_url": "ws://127.0.0.1:9", "validate": False}
        defaults["rate_limit"] = False
        self.clients.append(
            VENUES[name].client_type("example-key", "example-secret", **defaults | options)
        )
        return self.clients[-1]

    def _answer(self, url, **kwargs):
        if url.path.endswith("/timestamp"):
            return CallbackResult(payload={"code": 0, "data": str(int(time.time()))})
        if url.path.endswith("/public/time"):
            return CallbackResult(payload={"timestamp": int(time.time() * 1000)})
        body = self._replies.pop(0) if len(self._replies) > 1 else self._replies[0]
        return CallbackResult(body=body)
