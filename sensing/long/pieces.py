"""A session that has a long recording, as ordinary bundles of a few hours each."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sensing.bundle import Bundle, once_per_bundle
from sensing.formats.pieces import cut
from sensing.recording import ImuRecording, LongImuRecording, Recording

# A piece is this long at most, and holds no more samples than this, margins aside.
PIECE_S = 4 * 3600
_PIECE_SAMPLES = 1_500_000
# What a method may look at on either side of a moment. Telling that a sensor was taken off needs most.
MARGIN_S = 900
_GLIMPSES, _GLIMPSE_S = 200, 30


def piece_s(bundle: Bundle) -> int:
    """A whole number of margins, so that the methods' own blocks fall alike in every piece."""
    rate_hz = sum(each.nominal_rate_hz * (1 + each.has_gyroscope / 2) for each in bundle.long)
    return min(PIECE_S, max(1, int(_PIECE_SAMPLES / rate_hz / MARGIN_S)) * MARGIN_S)


def spans(bundle: Bundle) -> Iterator[tuple[int, int]]:
    """The whole seconds that each piece answers for."""
    seconds, length_s = bundle.seconds, piece_s(bundle)
    return ((start, min(start + length_s, seconds.stop)) for start in seconds[::length_s])


def piece(bundle: Bundle, start_s: float, end_s: float) -> Bundle | None:
    """The motion sensors over that span and its margins, or None if they have no sample there."""
    start_s, end_s = start_s - MARGIN_S, end_s + MARGIN_S
    found: list[Recording | None] = [each.piece(start_s, end_s) for each in bundle.long]
    found += [cut(each, start_s, end_s) for each in bundle.imu]
    recordings = tuple(each for each in found if each is not None)
    span_s = max(start_s, bundle.start_s), min(end_s, bundle.end_s)
    return replace(bundle, recordings=recordings, span_s=span_s, _cache={}) if recordings else None


def without_long(bundle: Bundle) -> Bundle | None:
    """The other sensors beside a long recording, such as a bedside receiver, if there are any."""
    return _without_long(bundle) if bundle.long else None


@once_per_bundle
def _without_long(bundle: Bundle) -> Bundle | None:
    others = tuple(each for each in bundle.recordings if each.sensor != LongImuRecording.sensor)
    return replace(bundle, recordings=others, _cache={}) if others else None


@once_per_bundle
def _glimpsed(bundle: Bundle) -> Bundle:
    recordings = tuple(
        _glimpses(each) if isinstance(each, LongImuRecording) else each for each in bundle.recordings
    )
    return replace(bundle, recordings=recordings, span_s=(bundle.start_s, bundle.end_s), _cache={})


def glimpsed(bundle: Bundle) -> Bundle:
    """With a sample of each long recording in its place, from which to choose a method."""
    return _glimpsed(bundle) if bundle.long else bundle


def _glimpses(whole: LongImuRecording) -> ImuRecording:
    """Only a gyroscope can show that a sensor is on a foot, so without one a single glimpse is enough."""
    count = min(_GLIMPSES, math.ceil(_PIECE_SAMPLES / 2 / _GLIMPSE_S / whole.nominal_rate_hz))
    every_s = max(2 * _GLIMPSE_S, whole.duration_s / (count if whole.has_gyroscope else 1))
    starts_s = np.arange(whole.time_s[0] - 1, whole.time_s[-1] - 1, every_s).tolist()
    parts = [part for start_s in starts_s if (part := whole.piece(start_s, start_s + _GLIMPSE_S))]
    turning = [part.gyr_rad_s for part in parts if part.gyr_rad_s is not None]
    return replace(
        parts[0],
        time_s=np.concatenate([part.time_s for part in parts]),
        acc_m_s2=np.concatenate([part.acc_m_s2 for part in parts]),
        gyr_rad_s=np.concatenate(turning) if turning else None,
    )
