"""Websocket streams: login, heartbeat, reconnection and delivery. It names no venue."""

from .settings import StreamSettings
from .subscription import Subscription

__all__ = ["StreamSettings", "Subscription"]
