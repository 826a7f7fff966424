"""Steps from a phone or waist sensor."""

from sensing.inertial.phone.calibration import scale_from_travel
from sensing.inertial.phone.walk import detect_steps

__all__ = ["detect_steps", "scale_from_travel"]
