"""Hotcoin perpetual futures."""

from .client import HotcoinPerpetual

__all__ = ["HotcoinPerpetual"]
