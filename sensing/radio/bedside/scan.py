"""The one pass over a session's CSI that motion and breathing share."""

import math

import numpy as np

from sensing.arrays import Floats, mean_rate_hz
from sensing.bundle import Bundle, once_per_bundle
from sensing.radio.bedside.follower import CORRECTED_S, REPLAY_S, BedsideFollower
from sensing.radio.bedside.link_history import family_of
from sensing.radio.bedside.presence import VOUCHED_S
from sensing.radio.bedside.timeline import Bedside

LOOK_BACK_S, LOOK_AHEAD_S = REPLAY_S + VOUCHED_S, CORRECTED_S

NO_DATA_WARNING = "there are too few usable packets: at least 3 a second are needed, for 2 s or more"


@once_per_bundle
def watch(bundle: Bundle) -> Bedside:
    return (
        BedsideFollower().add(bundle.links, until_s=math.inf).over(bundle.seconds.start, bundle.seconds.stop)
    )


@once_per_bundle
def fastest_rate_hz(bundle: Bundle) -> float:
    """Of the busiest transmitter, whose packets may have been split into several links."""
    rates = [0.0]
    for recording in bundle.csi:
        clocks: dict[tuple[object, ...], list[Floats]] = {}
        for link in recording.links:
            clocks.setdefault(family_of(link), []).append(link.time_s)
        # A recording with one transmitter has its rate at hand already.
        if len(clocks) == 1:
            rates.append(recording.rate_hz or 0)
        else:
            rates += [mean_rate_hz(np.sort(np.concatenate(each))) or 0 for each in clocks.values()]
    return max(rates)
