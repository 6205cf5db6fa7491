"""Sends one call: limiter, clock, retries and outcome. It names no venue."""

from .limiter import RateLimiter

__all__ = ["RateLimiter"]
