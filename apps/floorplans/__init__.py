"""Floorplans and the tracks on them."""
