"""The parts of `radio.motion` and `radio.breathing`. `scan` joins them."""
