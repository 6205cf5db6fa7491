"""Serves a bot's metrics to Prometheus, and prints some of what a scrape sees.

pip install ".[metrics]" opentelemetry-sdk opentelemetry-exporter-prometheus
Give it a port, such as 9464, and it keeps trading on the sandbox until Ctrl-C.
"""

import asyncio
import sys

import aiohttp
from opentelemetry.exporter.prometheus import PrometheusMetricReader
from opentelemetry.sdk.metrics import MeterProvider
from prometheus_client import start_http_server

from hotcoin_async import topics
from hotcoin_async.integrations.metrics import instrument
from hotcoin_async.sandbox import Sandbox

SHOWN = ("hotcoin_outcomes", "hotcoin_order_duration_seconds_count", "hotcoin_feed_lag")


async def main(port: int) -> None:
    provider = MeterProvider(metric_readers=[PrometheusMetricReader()])
    server, _ = start_http_server(port, addr="127.0.0.1")
    url = f"http://127.0.0.1:{server.server_port}/metrics"
    print("serving", url, flush=True)

    async with Sandbox() as sandbox, sandbox.spot() as client:
        instrument(client, provider)
        async with client.subscribe(topics.depth("ETH/USDT"), latest=True) as books:
            async for _ in books:
                order = await client.place_order("ETH/USDT", "buy", "0.1", price="2000")
                await client.cancel_order(order)
                if not port:
                    break

        async with aiohttp.ClientSession() as session, session.get(url) as reply:
            lines = (await reply.text()).splitlines()
        print(*(line for line in lines if line.startswith(SHOWN)), sep="\n")


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 0))
