"""Many processes on one Redis. Run it with `python -m benchmarks.fleet`."""
