"""Analysis of recordings that are too long to hold: piece by piece, by the ordinary methods."""
