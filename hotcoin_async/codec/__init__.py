"""Text and JSON in both directions, for every venue. Internal; no I/O."""
