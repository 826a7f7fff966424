"""The plain CSI format: an .npz with `time_s`, `csi` and `carrier_mhz`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Bools, Complexes, Floats, Ints
from sensing.errors import InputError, MissingSettingError
from sensing.formats import clock, limits, zips
from sensing.formats.capture import Kind, assemble, has_coarse_times
from sensing.formats.clock import Timing, counted
from sensing.formats.npy import Array, open_array
from sensing.formats.store import Store
from sensing.recording import CsiRecording
from sensing.settings import Settings

_NAMES = ("time_s", "csi", "carrier_mhz", "bandwidth_mhz", "simulated", "transmitter", "link", "link_shape")
CARRIER_RANGE_MHZ = (700, 7200)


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
    timing = _timing(stamps_s[:count], _finite_packets(csi))

    def describe(row: int) -> Kind:
        own = shape if link_shapes is None or link is None else tuple(link_shapes[link[row]].tolist())
        name = "" if transmitter is None else transmitter[row].item()
        return Kind(
            shape=(own[0], own[1], own[2]),
            fetch=lambda rows: _values(csi.take(rows), own),
            transmitter=name.decode(errors="replace") if isinstance(name, bytes) else str(name),
            carrier_mhz=None if carrier is None else _carrier_mhz(float(carrier[row]), settings),
            bandwidth_mhz=float(bandwidth[row]) if bandwidth is not None and bandwidth[row] > 0 else None,
        )

    simulated = _per_packet(arrays, "simulated", "biuf", count)
    flag = simulated is not None and bool(simulated.any())
    recording = assemble(
        "plain-csi", timing, keys, describe, settings, warnings, rows_read=count, simulated=flag
    )
    if has_coarse_times(recording.links[0]):
        cause = "'time_s' is too coarse to tell packets apart; save it as float64, or set rate_hz"
        raise MissingSettingError("rate_hz", cause)
    return recording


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
            f"'csi' must have the axes packets, receive, transmit and subcarriers; its shape is {csi.shape}"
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
        return values.astype(np.float64, copy=False)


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
    return np.ndarray(count, values.dtype, values, strides=(0,)) if size == 1 else values[:count]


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
    low, high = CARRIER_RANGE_MHZ
    if low <= value <= high:
        return value
    if math.isnan(value) or value == 0 or settings.carrier_mhz:
        return None
    raise MissingSettingError(
        "carrier_mhz", f"'carrier_mhz' is {value:g}, and must be from {low} to {high} MHz; set carrier_mhz"
    )


def _values(block: NDArray[Any], shape: tuple[int, ...]) -> Complexes:
    """A smaller link's packets are padded in the file."""
    with np.errstate(all="ignore"):
        own = np.ascontiguousarray(block[:, : shape[0], : shape[1], : shape[2]], np.complex64)
    return own if own.flags.writeable else own.copy()


def _finite_packets(csi: Array) -> Bools:
    """A packet's power is not finite if any of its values is not, or is too large to work with."""
    finite = [np.empty(0, bool)]
    with np.errstate(all="ignore"):
        for block in csi.blocks():
            parts = np.ascontiguousarray(block, np.complex64).reshape(len(block), -1).view(np.float32)
            finite.append(np.isfinite(np.vecdot(parts, parts)))
    return np.concatenate(finite)


def _timing(stamps_s: Floats, finite: Bools) -> Timing:
    timing = clock.put_in_order(stamps_s)
    keep = finite[timing.rows]
    if keep.all():
        return timing
    warning = f"dropped {counted(int((~keep).sum()), 'packet')} with values that are not finite"
    return Timing(timing.rows[keep], timing.time_s[keep], [warning, *timing.warnings])
