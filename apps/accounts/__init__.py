"""Facilities, users, their roles and tokens."""
