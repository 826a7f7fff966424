"""Nights and daily activity."""
