"""Hotcoin spot."""

from .client import HotcoinSpot

__all__ = ["HotcoinSpot"]
