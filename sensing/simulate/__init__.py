"""Physical simulators, for tests, benchmarks and the demo. Private."""
