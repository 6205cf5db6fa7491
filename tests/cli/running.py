from datetime import UTC, datetime

from tests.helpers import VENUES

SPOT, PERPETUAL = VENUES["spot"], VENUES["perpetual"]


def flags(sandbox, venue):
    urls = ["--base-url", sandbox.base_url, "--ws-url", sandbox.ws_url(venue.name)]
    return ["--venue", venue.name, *urls]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M")
