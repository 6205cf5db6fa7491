"""An embedded exchange on loopback, to test bots without keys or a network.

It is written from the venues' protocols and shares no signing or wire code with the clients,
so that it can catch their mistakes.
"""

from .engine.orders import Execution, SandboxOrder
from .faults import Faults
from .mirror import Mirror
from .sandbox import Sandbox
from .wire import Request

__all__ = ["Execution", "Faults", "Mirror", "Request", "Sandbox", "SandboxOrder"]
