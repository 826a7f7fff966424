"""Motion and breathing together, beside the papers' equations written plainly."""

import pickle
import tracemalloc
from itertools import pairwise

import numpy as np

from benchmarks.common import Table, cpu_seconds
from benchmarks.loaders.bedside import bundle_of
from sensing import Bundle, analyze
from sensing.arrays import Complexes, Floats
from sensing.radio.bedside.follower import BedsideFollower
from sensing.recording import CsiLink, CsiRecording
from sensing.simulate.bedroom import simulate_bedroom

_RATE_HZ = 30
_WINDOW, _LAGS, _MOTION_WINDOW = 20 * _RATE_HZ, 10 * _RATE_HZ, 60
_NIGHT_SHAPE, _LIVE_SHAPE = (2, 3, 114), (1, 1, 64)
_PLAIN_SECONDS = 5


def _recording(duration_s: float, shape: tuple[int, int, int]) -> Bundle:
    movements = [(start, start + 5.0) for start in range(20, int(duration_s), 300)]
    return Bundle.of([simulate_bedroom(duration_s, seed=1, shape=shape, movements=movements)])


def _packets(duration_s: float, shape: tuple[int, int, int]) -> tuple[Floats, Complexes]:
    link = _recording(duration_s, shape).links[0]
    return link.time_s, link.read(0, len(link.time_s))


def _both(bundle: Bundle) -> None:
    analyze("motion", bundle)
    analyze("breathing", bundle)


def _plain_second(csi: Complexes, by_fft: bool) -> tuple[float, float]:
    """Equations 4.8 and 5.17 for one window: each stream's autocorrelation, then their weighted sum."""
    power = np.abs(csi.reshape(len(csi), -1).astype(np.complex128)) ** 2
    recent = power[-_MOTION_WINDOW:] - power[-_MOTION_WINDOW:].mean(axis=0)
    motion = np.mean((recent[1:] * recent[:-1]).sum(axis=0) / (recent**2).sum(axis=0))
    power -= power.mean(axis=0)
    if by_fft:
        covariance = np.fft.irfft(np.abs(np.fft.rfft(power, 1024, axis=0)) ** 2, axis=0)[:_LAGS]
    else:
        covariance = np.array([(power[lag:] * power[: len(power) - lag]).sum(axis=0) for lag in range(_LAGS)])
    correlation = covariance / covariance[0]
    combined = correlation @ correlation[1]
    shortest = int(1.5 * _RATE_HZ)
    return float(motion), 60 * _RATE_HZ / (shortest + int(combined[shortest:].argmax()))


def _plain_cost_s(csi: Complexes, by_fft: bool) -> float:
    starts = range(0, _PLAIN_SECONDS * _RATE_HZ, _RATE_HZ)
    return cpu_seconds(lambda: [_plain_second(csi[at : at + _WINDOW], by_fft) for at in starts]) / len(starts)


def _peak_mb(bundle: Bundle) -> float:
    tracemalloc.start()
    _both(bundle)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _repeated(time_s: Floats, csi: Complexes, times: int) -> Bundle:
    """The same packets again and again, so that neither making them nor holding them is measured."""
    period_s = np.ceil(time_s[-1])
    link = CsiLink(
        time_s=(np.arange(times)[:, None] * period_s + time_s).ravel(),
        shape=_NIGHT_SHAPE,
        read=lambda start, stop: csi.take(np.arange(start, stop), axis=0, mode="wrap"),
    )
    return Bundle.of([CsiRecording.from_links([link], format="simulated", simulated=True)])


def _live_row() -> list[str]:
    time_s, csi = _packets(600, _LIVE_SHAPE)
    edges = time_s.searchsorted(np.arange(0, 601, 5))
    chunks = [CsiLink.from_array(time_s[start:stop], csi[start:stop]) for start, stop in pairwise(edges)]
    followers: list[BedsideFollower] = []

    def follow() -> None:
        followers.append(BedsideFollower())
        for chunk in chunks:
            followers[-1].add([chunk])

    cost_s = cpu_seconds(follow) / len(chunks)
    kept_kb = len(pickle.dumps(followers[-1])) / 1000
    return ["A live chunk: 5 s, 64 subcarriers", f"{cost_s * 1000:.1f} ms", f"{kept_kb:.0f} kB kept"]


def tables() -> list[Table]:
    time_s, csi = _packets(600, _NIGHT_SHAPE)
    cost_s = cpu_seconds(lambda: _both(bundle_of(time_s, csi))) / 600
    rows = [["Default", f"{1 / cost_s:,.0f}", "", "2,000 times real time"]]
    for label, by_fft, target in (
        ("The equations in plain NumPy, lag by lag", False, "default 50 times faster"),
        ("The same, with each stream's autocorrelation by FFT", True, ""),
    ):
        plain_s = _plain_cost_s(csi, by_fft)
        rows.append([label, f"{1 / plain_s:,.0f}", f"{plain_s / cost_s:,.0f}", target])

    def length_row(times: int) -> list[str]:
        seconds = cpu_seconds(lambda: _both(_repeated(time_s, csi, times)), repeats=2)
        return [
            f"{times * 10} minutes, 684 streams",
            f"{seconds:.2f} s",
            f"{_peak_mb(_repeated(time_s, csi, times)):.0f} MB",
        ]

    return [
        Table(
            "Breathing and motion: 684 streams at 30 packets/s",
            ["Method", "Times real time", "Default is faster by", "Target"],
            rows,
            "Both analyses of simulated CSI that is already in memory. The plain renderings give one "
            "reading a second from a 20 s window, with lags to 10 s.",
        ),
        Table(
            "Breathing and motion: by length",
            ["Recording", "Processor time", "Peak working memory"],
            [_live_row(), length_row(3), length_row(30)],
            "Simulated CSI at 30 packets/s. The long recordings include copying each block of packets.",
        ),
    ]
