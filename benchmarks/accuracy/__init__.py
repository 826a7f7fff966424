"""One module a topic, each with `tables()`; `python -m benchmarks.accuracy [TOPIC...]` prints them."""
