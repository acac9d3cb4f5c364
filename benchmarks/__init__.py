"""Measurements, each run as `python -m benchmarks.NAME`. Times are compared only within one run."""
