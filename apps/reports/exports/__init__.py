"""Data as files for other programs."""
