"""Sensors and gateways, and who had them when."""
