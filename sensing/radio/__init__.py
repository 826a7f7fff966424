"""Estimators on WiFi channel data and radio signal strength. Private."""
