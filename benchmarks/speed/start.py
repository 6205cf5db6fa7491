"""Times an import and a constructor in this fresh process, and prints the figures as JSON."""

import sys
import time


def figures(started: float, suffix: str = "") -> dict[str, float]:
    ms = (time.perf_counter() - started) * 1000
    with open("/proc/self/status") as status:
        kib = int(status.read().split("VmRSS:")[1].split()[0])
    return {f"ms{suffix}": ms, f"MiB{suffix}": kib / 1024}


def main(contender: str) -> None:
    if contender == "plain":  # as if the extra were not installed
        sys.modules.update(dict.fromkeys(("picows", "isal")))  # type: ignore[arg-type]
    started = time.perf_counter()
    if contender == "ccxt":
        import ccxt.pro

        client = ccxt.pro.htx()
    else:
        import hotcoin_async

        client = hotcoin_async.HotcoinSpot(base_url="http://127.0.0.1:1", ws_url="ws://127.0.0.1:1")
    constructed = figures(started)

    import asyncio
    import json

    async def enter() -> dict[str, float]:
        async with client:  # which is when hotcoin_async loads aiohttp
            return figures(started, " once entered")

    print(json.dumps(constructed | asyncio.run(enter())))


if __name__ == "__main__":
    main(sys.argv[1])
