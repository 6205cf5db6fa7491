"""Speed, side by side with other clients: `python -m benchmarks.speed`."""
