"""`hotcoin stream`: events as JSON lines."""

from argparse import Namespace

from ..stream.buffer import ACCOUNT_EVENTS
from .connect import connect
from .output import plain, to_json


async def run(args: Namespace) -> None:
    private = args.venue == "hoo" or any(t.event_type in ACCOUNT_EVENTS for t in args.topics)
    async with connect(args, needs_keys=private) as client, client.subscribe(*args.topics) as feed:
        printed = 0
        async for event in feed:
            print(to_json({"type": type(event).__name__, **plain(event)}), flush=True)
            printed += 1
            if printed == args.count:
                return
