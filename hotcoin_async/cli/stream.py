"""`hotcoin stream`: events as JSON lines."""

from argparse import Namespace

from ..serialize import to_json
from ..stream.buffer import ACCOUNT_EVENTS
from .connect import connect


async def run(args: Namespace) -> None:
    private = args.venue == "hoo" or any(t.event_type in ACCOUNT_EVENTS for t in args.topics)
    async with connect(args, needs_keys=private) as client, client.subscribe(*args.topics) as feed:
        printed = 0
        async for event in feed:
            print(to_json(event).decode(), flush=True)
            printed += 1
            if printed == args.count:
                return
