"""What the three clients share, written once. It names no venue."""

from .base import Client

__all__ = ["Client"]
