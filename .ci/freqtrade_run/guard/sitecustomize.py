"""Loaded into each freqtrade process: it may reach the sandbox and no other address."""

import os
import sys

_SANDBOX = ("127.0.0.1", int(os.environ["SANDBOX_PORT"]))


def _refuse_strangers(event: str, arguments: tuple[object, ...]) -> None:
    if event in ("socket.connect", "socket.sendto"):
        target, allowed = arguments[1], _SANDBOX
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        target, allowed = arguments[0], _SANDBOX[0]
    else:
        return
    if target != allowed:
        # Written down as well, since freqtrade would log the error and go on.
        with open(os.environ["STRANGERS"], "a") as record:
            print(event, target, file=record)
        raise PermissionError(f"{target} is not the sandbox")


sys.modules["uvloop"] = None  # its sockets would pass the hook unseen
sys.addaudithook(_refuse_strangers)
