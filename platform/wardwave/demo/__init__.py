"""The demo: fictional residents, whose simulated recordings go through the real pipeline."""
