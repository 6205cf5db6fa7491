"""`python -m hotcoin_async.integrations.freqtrade ARGS` runs freqtrade with Hotcoin added."""

import sys

from .ccxt import register

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Register `hotcoin` with ccxt, and run freqtrade, which exits the process."""
    # freqtrade prices each attempt anew, so its retry never has the terms of the lost order.
    register(options={"sameSideIsRetry": True})
    try:
        from freqtrade.main import main as run_freqtrade
    except ModuleNotFoundError as error:
        if error.name != "freqtrade":
            raise
        sys.exit("freqtrade is not installed here: pip install freqtrade")
    run_freqtrade(arguments)


if __name__ == "__main__":
    main()
