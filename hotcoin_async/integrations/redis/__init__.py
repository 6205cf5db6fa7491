"""One rate limit and one set of sockets for many processes. Needs the `redis` extra."""

from .feed import RedisFeed
from .limiter import RedisRateLimiter
from .relay import Relay

__all__ = ["RedisFeed", "RedisRateLimiter", "Relay"]
