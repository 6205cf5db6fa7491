"""Each venue's REST and socket protocol, in front of the engine."""
