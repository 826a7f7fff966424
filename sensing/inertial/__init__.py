"""Estimators on accelerometers, gyroscopes and insoles. Private."""
