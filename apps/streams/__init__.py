"""Live data from gateways."""
