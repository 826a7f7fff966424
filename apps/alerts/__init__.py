"""Alerts, their delivery and the ward board."""
