"""Websocket streams: login, heartbeat, reconnection and delivery. It names no venue."""

from .settings import StreamSettings
from .subscription import LabelledSubscription, Subscription

__all__ = ["LabelledSubscription", "StreamSettings", "Subscription"]
