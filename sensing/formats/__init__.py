"""Readers: bytes in, a typed recording out. Private."""
