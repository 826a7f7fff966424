"""WiBall: the distance that a carried receiver goes. The method is in `speed/carried.py`."""

from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.speed.carried import CarriedSpeed, Parameters, bessel_ruler, carried_speed
from sensing.radio.speed.fusion import carried_result
from sensing.radio.speed.similarity import resonance
from sensing.result import Result


@once_per_bundle
def wiball_speed(bundle: Bundle) -> CarriedSpeed:
    return carried_speed(bundle, resonance, bessel_ruler, Parameters())


def wiball(bundle: Bundle) -> Result:
    """`details["travel"]` holds the metres gone over time, on the motion sensor's clock if there is one."""
    return carried_result(bundle, wiball_speed(bundle), version=3, confidence="good")
