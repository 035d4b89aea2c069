"""Each job beside the fastest other way, in one run: `python -m benchmarks`."""
