"""Falls as they come, from a worn sensor or from fast WiFi."""

from typing import Any

from sensing.inertial import falls as worn_falls
from sensing.live.estimator import Estimator
from sensing.radio import falls as radio_falls

# A fall is dated from the start of the descent, some seconds before its impact.
_DESCENT_S = 5.0
# A wearer's fall is reported again for this long, so that its alert can say whether they got up.
_FOLLOWED_S = 40.0


class Falls(Estimator):
    def __init__(self, sensor: str, memory: dict[str, Any]) -> None:
        super().__init__(sensor, memory)
        if sensor == "csi":
            self.back_s, self.ahead_s = radio_falls.LOOK_BACK_S, radio_falls.LOOK_AHEAD_S + _DESCENT_S
        else:
            self.back_s, self.ahead_s = worn_falls.LOOK_BACK_S, _FOLLOWED_S
