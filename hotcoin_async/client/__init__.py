"""What the three clients share, written once. It names no venue."""

from .client import Client

__all__ = ["Client"]
