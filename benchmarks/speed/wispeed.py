"""WiSpeed at the paper's size, beside a plain NumPy rendering of its equations."""

from dataclasses import replace

import numpy as np

from benchmarks.common import Table, cpu_seconds
from sensing import Bundle, analyze
from sensing.arrays import LIGHT_SPEED_M_S, Complexes, Floats
from sensing.recording import CsiLink
from sensing.simulate.body_radio import fixed_link, moving_body
from sensing.simulate.multipath import Radio
from sensing.simulate.walking_path import plan_walk

_RADIO = Radio(carrier_mhz=5805, rate_hz=1500, antennas=6)
_OUTPUTS_HZ = 20
_LAGS, _AVERAGED, _HALF_WIDTH = 300, 100, 11


def _plain_differential(csi: Complexes) -> Floats:
    """Steps 1 to 4 of algorithm 1, for one output."""
    power = np.abs(csi.reshape(len(csi), -1)) ** 2
    change = power - power.mean(axis=0)
    covariance = np.array(
        [(change[_LAGS - lag : len(change) - lag] * change[_LAGS:]).mean(axis=0) for lag in range(_LAGS + 1)]
    )
    return np.diff((covariance / covariance[0]).mean(axis=1))


def _plain_speed(csi: Complexes) -> float:
    """Steps 5 and 6: a line and a parabola fitted to each window, and the first that wins the F test."""
    curve, offsets = _plain_differential(csi), np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
    ratios, vertices = np.zeros((2, len(curve)))
    for at in range(_HALF_WIDTH, len(curve) - _HALF_WIDTH):
        line, parabola = (np.polyfit(offsets, curve[at + offsets], degree, full=True) for degree in (1, 2))
        bend, rise, _ = parabola[0]
        if abs(rise) < -2 * bend * _HALF_WIDTH:
            ratios[at] = (line[1][0] - parabola[1][0]) / (parabola[1][0] / (len(offsets) - 3))
            vertices[at] = at + 1 - rise / (2 * bend)
    for at in np.flatnonzero(ratios > 10).tolist():
        if ratios[at] == ratios[at + offsets].max():
            return float(0.54 * LIGHT_SPEED_M_S / (_RADIO.carrier_mhz * 1e6) * _RADIO.rate_hz / vertices[at])
    return 0.0


def tables() -> list[Table]:
    walk = plan_walk(0.8, (28,), seed=1, stand_s=0.2, curve_deg_m=35)
    recording = fixed_link(moving_body(walk, seed=1), seed=1, radio=_RADIO)
    time_s = recording.links[0].time_s
    csi = recording.links[0].read(0, len(time_s))
    held = replace(recording, links=(CsiLink.from_array(time_s, csi, carrier_mhz=_RADIO.carrier_mhz),))
    windows = [csi[at : at + _LAGS + _AVERAGED] for at in range(3000, 4500, 1500 // _OUTPUTS_HZ)]

    def per_second(method: str) -> float:
        return cpu_seconds(lambda: analyze("gait", Bundle.of([held]), method), 5) / recording.duration_s

    plain_s = cpu_seconds(lambda: [_plain_speed(window) for window in windows])
    costs = [
        ("Default", per_second("wispeed"), "100, and 50 times the plain rendering"),
        ("As printed (wispeed-paper)", per_second("wispeed-paper"), ""),
        ("Plain rendering", plain_s, ""),
        (
            "Its autocorrelation alone",
            cpu_seconds(lambda: [_plain_differential(each) for each in windows]),
            "",
        ),
    ]
    return [
        Table(
            "WiSpeed: 180 streams at 1,500 packets/s, 20 outputs a second",
            ["Method", "Times real time", "Times the plain rendering", "Target"],
            [
                [name, f"{1 / cost_s:,.1f}", f"{plain_s / cost_s:,.1f}", target]
                for name, cost_s, target in costs
            ],
            "One core, on a simulated walk of 20 s held in memory, with movement throughout, which is the "
            "costly case. The first two rows are the whole gait analysis. The plain rendering is algorithm 1 "
            "with a loop over lags and `numpy.polyfit` for each window, timed on one second.",
        )
    ]
