"""Readers: bytes in, typed recordings out. Private."""

from sensing.formats.reading import read_bytes, read_file

__all__ = ["read_bytes", "read_file"]
