"""The name that a recording gives each venue."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..access.credentials import Credentials
from ..client import Client
from ..errors import InvalidRequestError
from ..hoo import Hoo
from ..hoo.dialect import HooDialect
from ..perpetual import HotcoinPerpetual
from ..perpetual.dialect import PerpetualDialect
from ..spot import HotcoinSpot
from ..spot.dialect import SpotDialect
from ..stream.dialect import Dialect


class Venue(NamedTuple):
    client: type[Client[Any]]
    dialect: Callable[[Credentials], Dialect]


VENUES = {
    "spot": Venue(HotcoinSpot, SpotDialect),
    "perpetual": Venue(HotcoinPerpetual, PerpetualDialect),
    "hoo": Venue(Hoo, HooDialect),
}


def venue_of(client: object) -> str:
    for name, venue in VENUES.items():
        if isinstance(client, venue.client):
            return name
    raise InvalidRequestError(f"expected a client such as HotcoinSpot, got {type(client).__name__}")
