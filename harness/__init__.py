"""What the tests and the benchmarks share: launchers, CalculiX, and reference solutions. It is not installed."""
