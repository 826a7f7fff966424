"""The Django apps, one a noun. Private."""
