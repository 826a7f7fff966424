"""Gait from sensors on the feet: motion sensors, pressure insoles, or both."""
