"""Axivity AX3 and AX6 .cwa files, as Open Movement's cwa.h describes them.

A header is followed by blocks of 512 bytes, each with a checksum and one reading of the clock.
"""

from typing import Any
from urllib.parse import parse_qs

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import GRAVITY_M_S2, Floats, Ints
from sensing.errors import InputError
from sensing.formats import records
from sensing.formats.loggers.blocks import Blocks, dropped, placement_in, to_recording
from sensing.formats.source import Source
from sensing.formats.store import Bytes, Store, rows_at
from sensing.recording import Recording
from sensing.settings import Settings

_BLOCK_BYTES = 512
_MARK = b"AX\xfc\x01"
_SAMPLE_BYTES = slice(30, 510)
_HEAD = records.layout(
    30,
    fraction=(4, "<u2"),
    stamp=(14, "<u4"),
    scales=(18, "<u2"),
    rate=(24, "u1"),
    packing=(25, "u1"),
    stamp_at=(26, "<i2"),
    count=(28, "<u2"),
)
# The number of axes, then the bytes for each: 0 for three axes packed into four bytes.
_BYTES_A_SAMPLE = {0x30: 4, 0x32: 6, 0x62: 12, 0x92: 18}
_PACKED = 0x30
_WINDOW_BYTES = 8192 * _BLOCK_BYTES


def matches(source: Source) -> bool:
    return source.head[:4] in (b"MD\xfc\x03", b"MD\xfc\x01") or (
        source.head.startswith(b"MD") and source.head[1024:1028] == _MARK
    )


def read(source: Source, settings: Settings) -> Recording:
    store = Store.of(source)
    offsets, heads, damaged = _scan(store)
    if not len(offsets):
        raise InputError("this Axivity file holds no whole block of samples")
    # The logger cannot change its set-up within a file, so a block that differs is from an earlier one.
    setups = heads["rate"].astype(np.uint16) << 8 | heads["packing"]
    rate_code, packing = divmod(int(np.bincount(setups).argmax()), 256)
    if packing not in _BYTES_A_SAMPLE:
        raise InputError(f"this Axivity file packs its samples in an unknown way (0x{packing:02x})")
    usable = (setups == rate_code << 8 | packing) & (heads["count"] > 0)
    usable &= heads["count"] <= 480 // _BYTES_A_SAMPLE[packing]
    if not usable.all():
        offsets, heads, damaged = offsets[usable], heads[usable], damaged + int((~usable).sum())
    wall_s, rate_hz = _block_times(heads, 3200 / 2 ** (15 - rate_code % 16))
    blocks = Blocks(
        wall_s=wall_s,
        counts=heads["count"].copy(),
        rate_hz=rate_hz,
        decode=lambda rows: _decode(store.rows(offsets[rows], _BLOCK_BYTES), packing),
    )
    notes = parse_qs(source.head[64:512].rstrip(b" \0\xff").decode("latin-1"))
    worn = placement_in(" ".join(notes.get("_p", ())))
    return to_recording("axivity", blocks, settings, dropped(damaged, "block"), placement=worn)


def _scan(store: Store) -> tuple[Ints, NDArray[Any], int]:
    """The sound blocks' places and heads, and how many were lost. Blocks are found again after lost bytes."""
    offsets, heads = [np.empty(0, np.int64)], [np.empty((0, _HEAD.itemsize), np.uint8)]
    at, blank = 2 * _BLOCK_BYTES, 0
    while at + _BLOCK_BYTES <= store.size:
        data = store.read(at, _WINDOW_BYTES)
        blocks = data[: len(data) // _BLOCK_BYTES * _BLOCK_BYTES].reshape(-1, _BLOCK_BYTES)
        starts, sound = np.arange(len(blocks)) * _BLOCK_BYTES, _is_sound(blocks)
        if not sound.all():
            # Memory that was never written is no loss.
            unsound = blocks[~sound]
            blank += int(((unsound == 0xFF).all(axis=1) | ~unsound.any(axis=1)).sum())
            starts = np.flatnonzero(
                (data[:-511] == _MARK[0]) & (data[1:-510] == _MARK[1]) & (data[2:-509] == _MARK[2])
            )
            blocks = rows_at(data, starts[: 2 * len(blocks)], _BLOCK_BYTES)
            sound = _is_sound(blocks)
            starts, blocks = starts[: len(sound)][sound], blocks[sound]
        offsets.append(at + starts)
        heads.append(blocks[:, : _HEAD.itemsize].copy())
        at += max(int(starts.max(initial=0)) + _BLOCK_BYTES, (len(data) // _BLOCK_BYTES - 1) * _BLOCK_BYTES)
    found = np.concatenate(offsets)
    expected = -(-(store.size - 2 * _BLOCK_BYTES) // _BLOCK_BYTES)
    return found, np.concatenate(heads).view(_HEAD)[:, 0], max(0, expected - len(found) - blank)


def _is_sound(blocks: Bytes) -> NDArray[np.bool_]:
    is_marked = blocks.view("<u4")[:, 0] == int.from_bytes(_MARK, "little")
    return np.asarray(is_marked & (blocks.view("<u2").sum(axis=1, dtype=np.uint16) == 0))


def _block_times(heads: NDArray[Any], nominal_hz: float) -> tuple[Floats, float]:
    """The time of each block's first sample, and the sensor's true rate, which may be a few percent off."""
    stamps, which = np.unique(heads["stamp"] >> 17, return_inverse=True)
    months = (30 + (stamps >> 9)) * 12 + (stamps >> 5 & 15) - 1
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + (stamps & 31) - 1
    stamp = heads["stamp"]
    time_s = days[which] * 86_400.0 + ((stamp >> 12 & 31) * 3600 + (stamp >> 6 & 63) * 60 + (stamp & 63))
    # Newer firmware adds a fraction of a second, and moves the stamp's sample back to suit older readers.
    fraction_s = np.where(heads["fraction"] >> 15, heads["fraction"] & 0x7FFF, 0) / 2**15
    time_s += fraction_s
    at = heads["stamp_at"] + np.floor(fraction_s * nominal_hz)
    samples, elapsed_s = heads["count"][:-1] + np.diff(at), np.diff(time_s)
    running = (elapsed_s > 0) & (np.abs(samples - elapsed_s * nominal_hz) < 0.15 * samples)
    rate_hz = float(samples[running].sum() / elapsed_s[running].sum()) if running.any() else nominal_hz
    return time_s - at / rate_hz, rate_hz


def _decode(blocks: Bytes, packing: int) -> Floats:
    data = np.ascontiguousarray(blocks[:, _SAMPLE_BYTES])
    if packing == _PACKED:
        # Ten bits for each of x, y and z, lowest first, then two bits by which all three are shifted.
        words = data.view("<u4")
        unit = (1 << (words >> 30)).astype(np.float32) * np.float32(GRAVITY_M_S2 / 256)
        values = np.empty((*words.shape, 3), np.float32)
        for axis in range(3):
            values[..., axis] = ((words << 22 - 10 * axis).view(np.int32) >> 22).astype(np.float32) * unit
        return values
    axes, scales = packing >> 4, np.ascontiguousarray(blocks[:, 18:20]).view("<u2")[:, :, None]
    counts = data[:, : 480 // (2 * axes) * 2 * axes].view("<i2").reshape(len(blocks), -1, axes)
    acc_unit = (GRAVITY_M_S2 / 256 / 2.0 ** (scales >> 13)).astype(np.float32)
    if axes == 3:
        return np.asarray(counts * acc_unit)
    gyr_code = scales >> 10 & 7
    gyr_unit = np.radians(np.where(gyr_code, 8000 / 2.0**gyr_code, 2000) / 2**15).astype(np.float32)
    return np.concatenate([counts[..., 3:6] * acc_unit, counts[..., :3] * gyr_unit], axis=2)
