"""Floorplans and indoor tracks. Private."""
