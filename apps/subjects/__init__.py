"""Residents, their rooms, consent and shares."""
