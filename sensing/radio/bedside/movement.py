"""The default motion statistic: the share of the channel's quick variation that is not noise.

After WiDetect (Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, chapter 4).
Noise is new in every packet and movement is not, so one minus (variation from packet to packet / variation
over a longer lag) is 0 in a still room and nears 1 with movement. That is the lag-1 autocorrelation.
Departures:

- Variation is measured about the line through the packets either side, 0.2 s away. A chest is too slow to
  leave that line, so breathing alone is not movement.
- Variation too small to be a body is discounted, and so is what chance could give. Chance is judged from
  the window itself, because subcarriers are not independent and how far differs from chip to chip.
- At 30 packets a second a walk is nearly as new in every packet as noise is. It still shows across
  frequency: echoes change neighbouring sub-bands together and in many patterns, noise changes each one
  alone, and the receiver's own faults have one pattern. Transmitters that take turns have several, but
  repeat themselves.
- Some receivers smooth their noise across frequency, so that it looks like echoes. Where the packet rate
  allows, echoes count only if the seconds about them show some memory from packet to packet.
- What is too weak to count in one second counts if it lasts through most of seven.
"""

from dataclasses import dataclass

import numpy as np

from sensing.arrays import Bools, Floats, padded, windows
from sensing.radio.bedside.variation import WINDOW_S, Table

_MEMORY_BACK_S, _MEMORY_AHEAD_S, _LASTING_REACH_S = 4, 2, 3
_CLIP_S = 4
# Whether a second is moving depends on the variation of so many seconds before and after it.
BACK_S, AHEAD_S = _MEMORY_BACK_S + _LASTING_REACH_S + 1, _MEMORY_AHEAD_S + _LASTING_REACH_S + 1


@dataclass(frozen=True)
class MovementParameters:
    """Amplitudes are shares of the channel's own. A pair holds the values at two stated points."""

    # A small change counts only on a link with many packets, and in one second only if it is very sure.
    body_amplitude: tuple[float, float] = (0.025, 0.008)
    body_errors: tuple[float, float] = (4, 5.5)
    unsteady_noise: tuple[float, float] = (0.018, 0.028)
    body_covered_s: tuple[float, float] = (1.0, 1.45)
    # The most that a chest puts into the quick variation, of what it puts into the slow.
    breathing_leak: tuple[float, float] = (0.2, 0.08)
    leak_rates_hz: tuple[float, float] = (5, 9)
    sure_errors: float = 3.5
    echo_amplitude: float = 0.015
    # Echoes need no memory under the first rate, and all of it from the second.
    memory_rates_hz: tuple[float, float] = (18, 25)
    quick_memory_errors: float = 0.6
    slow_memory_errors: float = 3.0
    lasting_gain: float = 1.5
    lasting_errors: float = 1.5
    lasting_echo_amplitude: float = 0.0115
    start_threshold: float = 0.3
    hold_threshold: float = 0.12


PARAMETERS = MovementParameters()


def motion_statistic(variation: Table, parameters: MovementParameters = PARAMETERS) -> Floats:
    """For consecutive seconds of one link; NaN where they had too few packets."""
    p = parameters
    packets, noise, quick = variation["packets"], variation["noise"], variation["quick"]
    rate_hz, known = packets / WINDOW_S, np.isfinite(packets)
    # As with Student's t, a few packets must stand further out than many.
    sureness = _ramp(variation["quick_errors"] / (p.sure_errors * (1 + 4 / packets))) ** 2
    breathing = np.interp(rate_hz, p.leak_rates_hz, p.breathing_leak) * np.fmax(variation["slow"] - noise, 0)
    excess = sureness * (quick - breathing - noise)
    least = np.interp(variation["covered_s"], p.body_covered_s, p.body_amplitude)
    body = np.maximum(least, np.interp(variation["quick_errors"], p.body_errors, p.body_amplitude))
    # Interference is not steady within a window, which the standard errors assume.
    body = np.maximum(body, np.interp(np.sqrt(noise), p.unsteady_noise, p.body_amplitude[::-1]))
    brief, lasting = excess / (quick + body**2), p.lasting_gain * excess / (quick + least**2)

    if (variation["shared"] > 0).any():
        trust = 1 - np.interp(rate_hz, p.memory_rates_hz, (0, 1)) * (1 - _memory(variation, p))
        # A clip of a few seconds is too short to show that it has no memory.
        is_clip = _about(known, _CLIP_S, _CLIP_S).sum(axis=1) <= _CLIP_S
        brief = np.fmax(
            brief, np.maximum(trust, is_clip) * _echoes(variation, p.sure_errors, p.echo_amplitude)
        )
        lasting = np.fmax(lasting, trust * _echoes(variation, p.lasting_errors, p.lasting_echo_amplitude))
    # A median, unlike a mean, does not spread a strong movement into the seconds beside it.
    usual = np.sort(_about(lasting, _LASTING_REACH_S, _LASTING_REACH_S), axis=1)[:, _LASTING_REACH_S]
    lasting = np.where(usual >= p.start_threshold, usual, np.minimum(usual, lasting))
    return np.where(known, _ramp(np.fmax(brief, lasting)), np.nan)


def is_moving(statistic: Floats, parameters: MovementParameters = PARAMETERS) -> Bools:
    """A movement's first and last seconds are weak, so beside a clear second a lower threshold serves."""
    clear = padded(statistic >= parameters.start_threshold)
    return clear[1:-1] | ((clear[:-2] | clear[2:]) & (statistic >= parameters.hold_threshold))


def _echoes(variation: Table, errors: float, amplitude: float) -> Floats:
    power = np.maximum(variation["shared"] - errors * variation["shared_error"], 0)
    share: Floats = power / (power + amplitude**2)
    return share


def _memory(variation: Table, p: MovementParameters) -> Floats:
    """From 0, where the seconds about each vary as much over one packet as over many, to 1."""
    count, quick, slow = (
        _about(values, _MEMORY_BACK_S, _MEMORY_AHEAD_S).sum(axis=1)
        for values in (variation["packets"] > 0, variation["quick_errors"], variation["slow_errors"])
    )
    count = np.maximum(count, 1)
    return _ramp(quick / count / p.quick_memory_errors) * _ramp(slow / count - p.slow_memory_errors + 1)


def _about(values: Floats | Bools, back: int, ahead: int) -> Floats:
    """A row for each value, of its neighbours. Unknown ones are zero."""
    wider = np.zeros(back + len(values) + ahead)
    np.copyto(wider[back:-ahead], values, where=values == values)
    return windows(wider, back + 1 + ahead, 1)


def _ramp(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, 0), 1)
