"""The name that a client's venue has in Redis keys and in metrics."""

from typing import Any

from ..client import Client
from ..hoo import Hoo
from ..perpetual import HotcoinPerpetual

VENUES = ("spot", "perpetual", "hoo", "hoo-innovation")


def venue_of(client: Client[Any]) -> str:
    if isinstance(client, Hoo):
        return "hoo-innovation" if client.internals.zone == "innovation" else "hoo"
    return "perpetual" if isinstance(client, HotcoinPerpetual) else "spot"
