"""Measurements beside the fastest peer. Run them with `python -m studies.benchmarks`."""
