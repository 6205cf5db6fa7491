"""The true state of every order: a pure ledger, and the loops that feed it."""

from .tracker import OrderTracker

__all__ = ["OrderTracker"]
