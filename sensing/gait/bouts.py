"""Steps and strides, grouped into walking bouts, and the figures of each bout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

# A longer stand ends a bout: the Mobilise-D definition (Kluge et al. 2021).
MAX_PAUSE_S = 3.0
_MIN_FOR_SPREAD = 6
_STEPS_IN_A_PIECE = 12

TIMING_FIGURES = ("stance_s", "swing_s", "double_support_s")


@dataclass(frozen=True)
class Footfall:
    """A step (one foot to the other) or a stride (the same foot again: two steps).

    `extra` goes into the event as it stands: stance_s, swing_s, double_support_s, dx_m, dy_m.
    """

    kind: Literal["step", "stride"]
    start_s: float
    end_s: float
    length_m: float | None = None
    foot: Literal["left", "right"] | None = None
    extra: dict[str, float | None] = field(default_factory=dict)

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def as_event(self, bout: int) -> dict[str, Any]:
        names = ("kind", "start_s", "end_s", "length_m", "foot")
        return {**{name: getattr(self, name) for name in names}, "bout": bout, **self.extra}


def group_bouts(
    footfalls: Iterable[Footfall], gaps: Sequence[tuple[float, float]] = ()
) -> list[list[Footfall]]:
    """Split at every pause, and at every gap in the data however short."""
    gap_middles = np.sort([(start + end) / 2 for start, end in gaps])
    bouts: list[list[Footfall]] = []
    latest_end_s, latest_span = -np.inf, -1
    for footfall in sorted(footfalls, key=lambda each: each.start_s):
        span = int(np.searchsorted(gap_middles, footfall.start_s))
        if footfall.start_s - latest_end_s > MAX_PAUSE_S or span != latest_span:
            bouts.append([])
        bouts[-1].append(footfall)
        latest_end_s, latest_span = max(latest_end_s, footfall.end_s), span
    return bouts


def bout_figures(bout: Sequence[Footfall]) -> dict[str, Any]:
    """Figures of one bout, which holds steps or strides but not both."""
    # A lone foot's stride stands for two steps; with both feet, each stride ends one step.
    by_stride = bout[0].kind == "stride"
    feet = len({each.foot for each in bout}) if by_stride else 1
    steps = len(bout) * (2 if by_stride and feet == 1 else 1)
    per_step = 0.5 if by_stride else 1.0
    durations = np.array([each.duration_s for each in bout])
    lengths = np.array([np.nan if each.length_m is None else each.length_m for each in bout])
    measured = np.isfinite(lengths)
    step_length_m = float(lengths[measured].mean()) * per_step if measured.any() else None
    step_s = float(durations.mean()) * per_step
    return {
        "start_s": bout[0].start_s,
        "end_s": max(each.end_s for each in bout),
        "walking_s": steps * step_s,
        "steps": steps,
        "distance_m": None if step_length_m is None else step_length_m * steps,
        "speed_m_s": None if step_length_m is None else step_length_m / step_s,
        "cadence_spm": 60 / step_s,
        "step_length_m": step_length_m,
        "stride_length_m": None if step_length_m is None else 2 * step_length_m,
        "time_variability": _variability(durations),
        "length_variability": _variability(lengths[measured]),
        "asymmetry": _asymmetry(bout),
        **{name: _mean(each.extra.get(name) for each in bout) for name in TIMING_FIGURES},
    }


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and np.isfinite(value)]
    return float(np.mean(known)) if known else None


def _variability(values: np.typing.NDArray[np.float64]) -> float | None:
    """Coefficient of variation, without the first and last: starting and stopping are no unsteadiness."""
    inner = values[1:-1]
    if len(inner) < _MIN_FOR_SPREAD or inner.mean() <= 0:
        return None
    return float(inner.std(ddof=1) / inner.mean())


def _asymmetry(bout: Sequence[Footfall]) -> float | None:
    """The two sides' difference over their mean: of swing time for strides, of step time for steps.

    Both feet's strides are equally long by necessity, so stride time cannot show a limp.
    """
    if len(bout) < _MIN_FOR_SPREAD:
        return None
    sides = [[each for each in bout if each.foot == foot] for foot in ("left", "right")]
    if bout[0].kind == "stride":
        one, other = (_mean(each.extra.get("swing_s") for each in side) for side in sides)
    elif all(sides):
        one, other = (_mean(each.duration_s for each in side) for side in sides)
    else:
        return _alternation(np.array([each.duration_s for each in bout[1:-1]]))
    if not one or not other:
        return None
    return abs(one - other) / ((one + other) / 2)


def _alternation(durations: np.typing.NDArray[np.float64]) -> float | None:
    """Every other step against the rest, in pieces: one missed step swaps the sides from there on."""
    if durations.min() <= 0:
        return None
    pieces = np.array_split(durations, max(1, len(durations) // _STEPS_IN_A_PIECE))
    means = np.array([(each[::2].mean(), each[1::2].mean()) for each in pieces])
    return float(np.median(np.abs(means[:, 0] - means[:, 1]) / means.mean(axis=1)))


def combine(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Figures of several bouts, sessions or days together. With no walking, rates are unknown."""
    walking_s = sum(part["walking_s"] for part in parts)
    counted = [part for part in parts if part["steps"] is not None]
    measured = [part for part in parts if part["distance_m"] is not None]

    def weighted(name: str, weight: str) -> float | None:
        known = [part for part in parts if part.get(name) is not None and part[weight]]
        total = sum(part[weight] for part in known)
        return sum(part[name] * part[weight] for part in known) / total if total else None

    by_step = ("step_length_m", "stride_length_m", "time_variability", "length_variability", "asymmetry")
    return {
        "steps": sum(part["steps"] for part in counted) if counted or not parts else None,
        "distance_m": float(sum(part["distance_m"] for part in measured)) if measured or not parts else None,
        "walking_s": float(walking_s),
        "speed_m_s": weighted("speed_m_s", "walking_s"),
        "cadence_spm": weighted("cadence_spm", "walking_s"),
        **{name: weighted(name, "steps") for name in (*by_step, *TIMING_FIGURES)},
    }
