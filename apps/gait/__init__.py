"""Walking and falls over time."""
