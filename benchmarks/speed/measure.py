"""Runs one job in this fresh process, and prints its figures as JSON."""

import asyncio
import importlib
import json
import statistics
import sys
from typing import Any

from . import trips
from .job import Job, Meter

MODULES = {"fast": "ours", "plain": "ours", "floor": "floor"}


async def tally(job: Job) -> Any:
    reader, writer = await asyncio.open_connection("127.0.0.1", job.http_port, ssl=True)
    writer.write(b"GET /tally HTTP/1.1\r\n\r\n")
    length = int((await reader.readuntil(b"\r\n\r\n")).split()[-1])
    body = await reader.readexactly(length)
    writer.close()
    await writer.wait_closed()
    return json.loads(body)


async def measure(job: Job, seconds: float) -> dict[str, Any]:
    if job.work in ("scale", "stall"):
        from . import load

        return await (load.scale(job, seconds) if job.work == "scale" else load.stall(job))
    name = MODULES.get(job.contender, f"peer_{job.contender}")
    module, meter = importlib.import_module(f".{name}", __package__), Meter(job.count)
    if job.work == "trips":
        return await trips.measure(lambda: module.trader(job), job.count)
    if job.work not in ("orders", "ticks"):
        await module.stream(job, meter)
        return {"CPU µs": meter.cpu_us, "checksum": str(meter.total)}
    await getattr(module, job.work)(job, meter)
    seen = await tally(job)
    if (arrived := seen["orders"] + len(seen["latencies"])) != job.count:
        raise SystemExit(f"{arrived} of {job.count} orders arrived")
    if job.work == "orders":
        return {"CPU µs": meter.cpu_us}
    percentiles = statistics.quantiles(seen["latencies"][job.count // 10 :], n=100)
    return {"p50 µs": percentiles[49] / 1000, "p99 µs": percentiles[98] / 1000}


def main() -> None:
    job = Job(**json.loads(sys.argv[1]))
    if job.contender == "plain":  # as if the extra were not installed
        sys.modules.update(dict.fromkeys(("picows", "isal", "uvloop")))  # type: ignore[arg-type]
    print(json.dumps(asyncio.run(measure(job, float(sys.argv[2])))))


if __name__ == "__main__":
    main()
