"""Falls from a worn sensor: an impact, a body that lies another way after it, and what it does next.

Whether an impact is a fall depends on LOOK_BACK_S before it and LOOK_AHEAD_S after it and on nothing else, so
the tail of a stream finds the falls that the whole recording does. Only the time down grows with later data.
"""

from sensing.inertial.falls.analysis import impact
from sensing.inertial.falls.impacts import LOOK_AHEAD_S, LOOK_BACK_S

__all__ = ["LOOK_AHEAD_S", "LOOK_BACK_S", "impact"]
