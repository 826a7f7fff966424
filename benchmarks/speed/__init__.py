"""One module a topic, each with `tables()`; `python -m benchmarks.speed [TOPIC...]` prints them."""
