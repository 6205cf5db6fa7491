"""A week of candles into pandas, and a plot. Needs the `data` extra and matplotlib.

Give it the name of the picture, or it writes candles.png in the folder for temporary files.
"""

import asyncio
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from hotcoin_async.integrations.frames import to_pandas
from hotcoin_async.sandbox import Sandbox


async def main(picture: Path) -> None:
    async with Sandbox() as sandbox:
        candles = await sandbox.spot().klines("BTC/USDT", "1h", count=7 * 24)
    frame = to_pandas(candles).set_index("time")
    frame["mean of a day"] = frame["close"].rolling(24).mean()
    print(frame[["open", "high", "low", "close", "volume"]].tail(3))

    figure = Figure(figsize=(10, 5), layout="tight")
    frame[["close", "mean of a day"]].plot(ax=figure.subplots(), title="BTC/USDT, simulated")
    figure.savefig(picture)
    print(f"{len(frame)} candles plotted in {picture}")


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1] if sys.argv[1:] else f"{tempfile.gettempdir()}/candles.png")))
