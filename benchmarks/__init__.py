"""Accuracy on real recordings and speed beside baselines. Not part of the installed product."""
