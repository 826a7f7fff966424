"""Sessions, their files and their results."""
