"""The Hoo protocol: spot, innovation zone and wallet."""

from .client import Hoo
from .wallet import HooWallet

__all__ = ["Hoo", "HooWallet"]
