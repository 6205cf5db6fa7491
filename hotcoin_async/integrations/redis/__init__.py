"""One rate limit and one set of sockets for many processes. Needs the `redis` extra."""

from .limiter import RedisRateLimiter

__all__ = ["RedisRateLimiter"]
