"""Measurements, each run as `python -m benchmarks.NAME`. Times are compared only within one run."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
