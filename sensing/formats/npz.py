"""The plain CSI format: an .npz with `time_s`, `csi` and `carrier_mhz`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Complexes, Floats, Ints
from sensing.errors import InputError, MissingSettingError
from sensing.formats import clock, limits, zips
from sensing.formats.capture import Kind, assemble
from sensing.formats.clock import Timing, counted
from sensing.formats.npy import Array, open_array
from sensing.formats.store import Store
from sensing.recording import CsiRecording
from sensing.settings import Settings

_NAMES = ("time_s", "csi", "carrier_mhz", "bandwidth_mhz", "simulated", "transmitter", "link", "link_shape")
_CARRIER_RANGE_MHZ = (700, 7200)


def is_npz(head: bytes) -> bool:
    return head.startswith(zips.MAGIC) and zips.first_name(head).endswith(b".npy")


def read(store: Store, settings: Settings) -> CsiRecording:
    arrays, warnings = _open(store)
    csi = arrays["csi"]
    shape = _packet_shape(csi)
    stamps_s = _stamps(arrays, settings)
    count = min(len(stamps_s), csi.whole_rows)
    if count < csi.shape[0]:
        warnings = [f"the file is cut off: dropped {counted(csi.shape[0] - count, 'packet')} at its end"]
    transmitter = _per_packet(arrays, "transmitter", "USiu", count)
    link = _per_packet(arrays, "link", "iu", count)
    carrier = _per_packet(arrays, "carrier_mhz", "fiu", count)
    bandwidth = _per_packet(arrays, "bandwidth_mhz", "fiu", count)
    link_shapes = _link_shapes(arrays, link, shape)
    keys = [
        np.nan_to_num(each)
        for each in (transmitter, link, carrier, bandwidth)
        if each is not None and each.strides != (0,)
    ]
    timing = _timing(stamps_s[:count], _powers(csi)[:count], keys, settings, warnings)

    def describe(row: int) -> Kind:
        own = shape if link_shapes is None or link is None else tuple(link_shapes[link[row]].tolist())
        name = "" if transmitter is None else transmitter[row].item()
        return Kind(
            shape=(own[0], own[1], own[2]),
            fetch=lambda rows: _values(csi.take(rows), shape)[:, : own[0], : own[1], : own[2]],
            transmitter=name.decode(errors="replace") if isinstance(name, bytes) else str(name),
            carrier_mhz=None if carrier is None else _carrier_mhz(float(carrier[row]), settings),
            bandwidth_mhz=float(bandwidth[row]) if bandwidth is not None and bandwidth[row] > 0 else None,
        )

    simulated = _per_packet(arrays, "simulated", "biuf", count)
    flag = simulated is not None and bool(simulated.any())
    return assemble("plain-csi", timing, keys, describe, settings, warnings, rows_read=count, simulated=flag)


def _open(store: Store) -> tuple[dict[str, Array], list[str]]:
    members, whole = zips.members(store)
    named = {each.name.removesuffix(".npy"): each for each in members}
    if not whole and not {"csi", "time_s"} <= named.keys():
        raise InputError("the .npz is cut off or damaged before both its csi and its time_s")
    if "csi" not in named:
        held = ", ".join(repr(name[:30]) for name in list(named)[:8])
        raise InputError(f"the .npz has no array 'csi'; it needs time_s, csi and carrier_mhz, and has {held}")
    arrays = {}
    for name in named.keys() & _NAMES:
        is_cut = not whole and named[name].offset + named[name].packed_bytes > store.size
        if name in ("csi", "time_s") or not is_cut:
            arrays[name] = open_array(store, named[name])
    return arrays, [] if whole else ["the file is cut off or damaged after its last packet"]


def _packet_shape(csi: Array) -> tuple[int, int, int]:
    if csi.dtype.kind != "c":
        raise InputError(f"'csi' must hold complex numbers, and holds {csi.dtype.name}")
    if len(csi.shape) != 4:
        raise InputError(
            f"'csi' must have four axes (packets, receive, transmit, subcarriers), and has the shape {csi.shape}"
        )
    limits.check_packets(csi.shape[0])
    if math.prod(csi.shape[1:]) > limits.MAX_VALUES_PER_PACKET:
        raise InputError(
            f"'csi' has the shape {csi.shape}: over the limit of {limits.MAX_VALUES_PER_PACKET:,} values "
            "a packet; packets go on the first axis"
        )
    return csi.shape[1], csi.shape[2], csi.shape[3]


def _stamps(arrays: dict[str, Array], settings: Settings) -> Floats:
    packets = arrays["csi"].shape[0]
    if "time_s" not in arrays:
        if settings.rate_hz is None:
            raise MissingSettingError("rate_hz", "the .npz has no time_s; set rate_hz to the packet rate")
        return np.arange(packets) / settings.rate_hz
    times = arrays["time_s"]
    if times.dtype.kind not in "fiuM":
        raise InputError(f"'time_s' must hold seconds as numbers, and holds {times.dtype.name}")
    if math.prod(times.shape) != packets or packets not in times.shape:
        raise InputError(f"'time_s' has the shape {times.shape}, but 'csi' has {counted(packets, 'packet')}")
    values = times.load().ravel()
    if times.dtype.kind == "M":
        values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    with np.errstate(all="ignore"):
        return values.astype(np.float64)


def _per_packet(arrays: dict[str, Array], name: str, kinds: str, count: int) -> NDArray[Any] | None:
    """An optional array that has one value for the file, or one for each packet."""
    if name not in arrays:
        return None
    array = arrays[name]
    size = math.prod(array.shape)
    if array.dtype.kind not in kinds or size not in (1, arrays["csi"].shape[0]):
        what = "name" if "U" in kinds else "number"
        raise InputError(f"'{name}' must be one {what}, or one for each packet")
    values = array.load().ravel()
    if len(values) < size:
        raise InputError(f"the .npz is cut off in its array '{name}'")
    return np.broadcast_to(values, count) if size == 1 else values[:count]


def _link_shapes(arrays: dict[str, Array], link: Ints | None, shape: tuple[int, int, int]) -> Ints | None:
    if link is None or "link_shape" not in arrays:
        return None
    stored = arrays["link_shape"]
    if (
        stored.dtype.kind in "iu"
        and stored.shape[1:] == (3,)
        and stored.shape[0] <= len(link) + limits.MAX_LINKS
    ):
        shapes = stored.load()
        if ((link >= 0) & (link < len(shapes))).all() and ((shapes >= 1) & (shapes <= shape)).all():
            return shapes
    raise InputError("'link_shape' must give, for each number in 'link', a shape that fits into 'csi'")


def _carrier_mhz(value: float, settings: Settings) -> float | None:
    low, high = _CARRIER_RANGE_MHZ
    if low <= value <= high:
        return value
    if math.isnan(value) or value == 0 or settings.carrier_mhz:
        return None
    raise MissingSettingError(
        "carrier_mhz", f"'carrier_mhz' is {value:g}, and must be from {low} to {high} MHz; set carrier_mhz"
    )


def _values(block: NDArray[Any], shape: tuple[int, int, int]) -> Complexes:
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(block, np.complex64).reshape(-1, *shape)


def _powers(csi: Array) -> Floats:
    """One number for each packet: not finite if any of its values is not, and equal for a repeat."""
    powers: list[Floats] = [np.empty(0, np.float32)]
    with np.errstate(all="ignore"):
        for block in csi.blocks():
            parts = np.ascontiguousarray(block, np.complex64).reshape(len(block), -1).view(np.float32)
            powers.append(np.vecdot(parts, parts))
    return np.concatenate(powers)


def _timing(
    stamps_s: Floats, powers: Floats, keys: list[NDArray[Any]], settings: Settings, warnings: list[str]
) -> Timing:
    timing = clock.put_in_order(stamps_s)
    finite = np.isfinite(powers[timing.rows])
    if not finite.all():
        warnings.append(f"dropped {counted(int((~finite).sum()), 'packet')} with values that are not finite")
    rows, time_s = timing.rows[finite], timing.time_s[finite]
    if (time_s[1:] != time_s[:-1]).all():
        return Timing(rows, time_s, timing.warnings)
    columns = [powers[rows], *(key[rows] for key in keys), time_s]
    order = np.lexsort(columns)
    repeats = order[1:][np.all([each[order[1:]] == each[order[:-1]] for each in columns], axis=0)]
    links = len(set(zip(*(key[rows].tolist() for key in keys), strict=True))) or 1
    if len(rows) - len(repeats) > max(20, 4 * links * len(np.unique(time_s))):
        return Timing(rows, _evenly(time_s, links, settings, warnings), timing.warnings)
    if len(repeats):
        warnings.append(f"dropped {counted(len(repeats), 'repeated packet')}")
    return Timing(np.delete(rows, repeats), np.delete(time_s, repeats), timing.warnings)


def _evenly(time_s: Floats, links: int, settings: Settings, warnings: list[str]) -> Floats:
    cause = "'time_s' is too coarse to tell packets apart"
    if settings.rate_hz is None:
        raise MissingSettingError("rate_hz", f"{cause}; save it as float64, or set rate_hz")
    warnings.append(f"{cause}, so they are taken as {settings.rate_hz:g} a second")
    even: Floats = time_s[0] + np.arange(len(time_s)) / (settings.rate_hz * links)
    return even
