"""Hotcoin as a ccxt exchange. Call `register()`, and then use `ccxt.hotcoin` like any other."""

from collections.abc import Mapping
from typing import Any

from ...extras import from_extra

with from_extra("ccxt"):
    import ccxt
    import ccxt.async_support
    import ccxt.pro

from .forms import Asynchronous, Blocking, Streaming

__all__ = ["register"]


def register(*, options: Mapping[str, Any] | None = None) -> None:
    """Add `hotcoin` to `ccxt`, `ccxt.async_support` and `ccxt.pro`. Calling it again is harmless.

    options: defaults for every instance's `options`, where another program makes the instances.
    """
    forms = {ccxt: Blocking, ccxt.async_support: Asynchronous, ccxt.pro: Streaming}
    for module, form in forms.items():
        if "hotcoin" not in module.exchanges:
            module.exchanges.append("hotcoin")
        if options is not None or not issubclass(getattr(module, "hotcoin", object), form):
            fields = {"__module__": module.__name__, "defaults": dict(options or {})}
            module.hotcoin = type("hotcoin", (form,), fields)
