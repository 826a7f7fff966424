"""Step length from the signal strength between two ankle radios."""
