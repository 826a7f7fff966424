"""From a logger's blocks of samples to a recording. Only an index of the blocks stays in memory."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from sensing.arrays import Bools, Floats, Ints, runs
from sensing.errors import InputError
from sensing.formats import clock
from sensing.formats.local_time import NO_ZONE
from sensing.recording import ImuRecording, LongImuRecording, Recording
from sensing.settings import Settings

# A file within both limits is read whole.
_HELD_SAMPLES = 2_000_000
_HELD_S = 6 * 3600
_BLOCKS_AT_ONCE = 512
# A block whose successor comes this much sooner or later than expected is not stretched to meet it.
_RATE_TOLERANCE = 0.2
_PLACEMENTS = {
    "wrist": "wrist",
    "waist|hip|lumbar|lower back": "waist",
    "pendant|neck|lanyard": "pendant",
    "upper arm": "arm",
    "foot": "foot",
}


@dataclass(frozen=True, kw_only=True)
class Blocks:
    """In the file's order. `wall_s` is each block's first sample on the logger's own clock, read as UTC.

    `decode` takes block numbers and gives blocks × samples × axes, padded to the longest: acceleration in
    m/s², then any rotation in rad/s. An `idle` block is one that the logger slept through.
    """

    wall_s: Floats
    counts: Ints
    rate_hz: float
    decode: Callable[[Ints], Floats]
    idle: Bools | None = None


def placement_in(text: str) -> str | None:
    """From where the logger's set-up says that it is worn."""
    words = re.sub(r"[^a-z]+", " ", text.lower())
    return next((name for pattern, name in _PLACEMENTS.items() if re.search(pattern, words)), None)


def dropped(count: int, noun: str) -> list[str]:
    return [f"dropped {clock.counted(count, f'damaged or incomplete {noun}')}"] if count else []


def to_recording(
    format: str,
    blocks: Blocks,
    settings: Settings,
    warnings: list[str],
    *,
    utc_offset_s: float | None = None,
    placement: str | None = None,
) -> Recording:
    """A logger's clock keeps the offset from UTC that it was set with, whatever the clocks do later."""
    timing = clock.repair(blocks.wall_s)
    warnings = [*warnings, *(each.replace("packet", "block") for each in timing.warnings)]
    # Of two blocks with one time, the later was written after the clock had been corrected.
    lasting = np.diff(timing.time_s, append=np.inf) > 0.1 * blocks.counts[timing.rows] / blocks.rate_hz
    rows, wall_s = timing.rows[lasting], timing.time_s[lasting]
    if not len(rows):
        raise InputError("the logger's file holds no samples" + (f" ({warnings[0]})" if warnings else ""))
    first_wall_s = float(wall_s[0])
    is_dated = bool(clock.is_unix(wall_s[:1])[0])
    if utc_offset_s is None and settings.zone and is_dated:
        local = datetime.fromtimestamp(first_wall_s, UTC).replace(tzinfo=settings.zone)
        utc_offset_s = first_wall_s - local.timestamp()
    if not is_dated:
        warnings.append("The logger's clock was never set, so the start time is unknown.")
    elif utc_offset_s is None:
        warnings.append(f"The logger's clock has no time zone, {NO_ZONE}.")
    origin_s = first_wall_s - utc_offset_s if is_dated and utc_offset_s is not None else 0.0
    samples = _Samples(blocks, rows, wall_s - first_wall_s, format)
    whole = LongImuRecording(
        format=format,
        time_s=np.array([0, samples.end_s]),
        warnings=tuple(warnings),
        rows_read=int(samples.counts.sum()),
        placement=placement,
        nominal_rate_hz=samples.rate_hz,
        first_wall_s=first_wall_s,
        has_gyroscope=blocks.decode(rows[:1]).shape[2] > 3,
        fetch=samples.between,
    ).shifted(origin_s)
    if whole.samples > _HELD_SAMPLES or whole.duration_s > _HELD_S:
        return whole
    held = whole.piece(-np.inf, np.inf)
    assert held is not None
    return replace(held, warnings=whole.warnings)


class _Samples:
    """Each block's samples are spread evenly up to the next block's, since the sensor's rate drifts."""

    def __init__(self, blocks: Blocks, rows: Ints, start_s: Floats, format: str) -> None:
        self._blocks, self._rows, self._start_s, self._format = blocks, rows, start_s, format
        self.counts = blocks.counts[rows]
        usual_s = 1 / blocks.rate_hz
        step_s = np.diff(start_s, append=np.inf) / self.counts
        self._step_s = np.where(step_s < (1 + _RATE_TOLERANCE) * usual_s, step_s, usual_s)
        self.end_s = float(start_s[-1] + (self.counts[-1] - 1) * self._step_s[-1])
        self.rate_hz = float(self.counts.sum() / (self.counts * self._step_s).sum())

    def between(self, start_s: float, end_s: float) -> ImuRecording | None:
        """Seconds count from the first sample."""
        first, stop = np.searchsorted(self._start_s, [start_s, end_s]).tolist()
        first = max(0, first - 1)
        counts = self.counts[first:stop]
        ends = np.cumsum(counts, dtype=np.int64)
        if not len(ends):
            return None
        axes = self._blocks.decode(self._rows[:1]).shape[2]
        time_s = np.empty(ends[-1])
        sensors = [np.empty((ends[-1], 3), np.float32) for _ in range(axes // 3)]
        for at in range(0, len(counts), _BLOCKS_AT_ONCE):
            some = slice(first + at, min(stop, first + at + _BLOCKS_AT_ONCE))
            into = slice(ends[at] - counts[at], ends[some.stop - first - 1])
            values = self._blocks.decode(self._rows[some])
            within = np.arange(values.shape[1])
            times = self._start_s[some, None] + within * self._step_s[some, None]
            if times.size > into.stop - into.start:
                filled = within < self.counts[some, None]
                times, values = times[filled], values[filled]
            time_s[into] = times.ravel()
            for sensor, part in zip(
                sensors, np.split(values.reshape(-1, axes), len(sensors), axis=1), strict=True
            ):
                sensor[into] = part
        kept = slice(*np.searchsorted(time_s, [start_s, end_s]))
        if kept.start == kept.stop:
            return None
        return ImuRecording(
            format=self._format,
            time_s=time_s[kept],
            acc_m_s2=sensors[0][kept],
            gyr_rad_s=sensors[1][kept] if len(sensors) > 1 else None,
            idle_s=self._idle_s(first, stop),
        )

    def _idle_s(self, first: int, stop: int) -> tuple[tuple[float, float], ...]:
        if self._blocks.idle is None:
            return ()
        start_s = self._start_s[first:stop]
        end_s = start_s + self.counts[first:stop] * self._step_s[first:stop]
        spans = runs(self._blocks.idle[self._rows[first:stop]])
        return tuple((float(start_s[low]), float(end_s[high - 1])) for low, high in spans)
