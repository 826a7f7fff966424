"""The parts of a report, each from its own topic."""
