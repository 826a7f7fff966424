"""Analysis of a stream as it arrives. Each estimator carries its state from one chunk to the next."""
