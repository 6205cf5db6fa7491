"""Record a client's streams to a file, and play them back. Needs the `record` extra."""

from .recorder import Recorder
from .replay import Replay

__all__ = ["Recorder", "Replay"]
