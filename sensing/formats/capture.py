"""From the packets that a reader found, to a recording with one link for each kind of packet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Complexes, Floats, Ints
from sensing.errors import InputError
from sensing.formats import limits
from sensing.formats.clock import Timing, counted
from sensing.formats.store import WINDOW_BYTES
from sensing.recording import CsiLink, CsiRecording
from sensing.settings import Settings


class NoPacketsError(InputError):
    pass


@dataclass(frozen=True, kw_only=True)
class Kind:
    """What the packets of one link share. `fetch` takes packet numbers and gives their values."""

    shape: tuple[int, int, int]
    fetch: Callable[[Ints], Complexes]
    transmitter: str = ""
    carrier_mhz: float | None = None
    bandwidth_mhz: float | None = None


def assemble(
    format: str,
    timing: Timing,
    keys: list[NDArray[Any]],
    describe: Callable[[int], Kind],
    settings: Settings,
    warnings: list[str],
    *,
    rows_read: int | None = None,
    simulated: bool = False,
) -> CsiRecording:
    """Packets that agree in every one of `keys` form a link. `describe` is asked about one packet of each."""
    warnings = [*warnings, *timing.warnings]
    if len(timing.rows) == 0:
        raise no_packets(warnings)
    groups = sorted(_groups(keys, timing.rows), key=len, reverse=True)
    if rare := groups[limits.MAX_LINKS :]:
        warnings.append(
            f"left out {counted(sum(map(len, rare)), 'packet')} from all but the {limits.MAX_LINKS} "
            "busiest transmitters and packet types"
        )
    links, repeats = [], 0
    for group in groups[: limits.MAX_LINKS]:
        chosen = slice(None) if len(groups) == 1 else group
        rows, time_s = timing.rows[chosen], timing.time_s[chosen]
        kind = describe(int(rows[0]))
        if len(repeated := _repeats(rows, time_s, kind)):
            rows, time_s, repeats = (
                np.delete(rows, repeated),
                np.delete(time_s, repeated),
                repeats + len(repeated),
            )
        links.append(_link(rows, time_s, kind, settings))
    if repeats:
        warnings.append(f"dropped {counted(repeats, 'repeated packet')}")
    if has_coarse_times(links[0]):
        if rate_hz := settings.rate_hz:
            links = [
                replace(each, time_s=each.time_s[0] + np.arange(len(each.time_s)) / rate_hz) for each in links
            ]
        remedy = (
            f", so they are taken as {rate_hz:g} a second" if rate_hz else "; set rate_hz to the packet rate"
        )
        warnings.append(f"the timestamps do not tell the packets apart{remedy}")
    return CsiRecording.from_links(
        links,
        format=format,
        warnings=tuple(warnings),
        rows_read=len(timing.rows) if rows_read is None else rows_read,
        simulated=simulated,
    )


def no_packets(warnings: list[str]) -> NoPacketsError:
    return NoPacketsError("there is no whole CSI packet in it" + (f" ({warnings[0]})" if warnings else ""))


def has_coarse_times(link: CsiLink) -> bool:
    distinct = 1 + int(np.count_nonzero(link.time_s[1:] != link.time_s[:-1]))
    return len(link.time_s) > 4 * distinct


def _groups(keys: list[NDArray[Any]], rows: Ints) -> list[Ints]:
    varying = [key[rows] for key in keys if np.count_nonzero(key != key[0])]
    if not varying:
        return [np.arange(len(rows), dtype=np.int32)]
    order = np.lexsort(varying)
    changes = np.any([key[order[1:]] != key[order[:-1]] for key in varying], axis=0)
    return list(np.split(order, np.flatnonzero(changes) + 1))


def _repeats(rows: Ints, time_s: Floats, kind: Kind) -> Ints:
    """The packets with the time and values of the one before. Left in, they would look like motion."""
    suspects: Ints = (time_s[1:] == time_s[:-1]).nonzero()[0] + 1
    if not len(suspects):
        return suspects
    size = max(1, WINDOW_BYTES // math.prod(kind.shape) // 8)
    blocks = [suspects[start : start + size] for start in range(0, len(suspects), size)]
    found = [
        each[(kind.fetch(rows[each]) == kind.fetch(rows[each - 1])).all(axis=(1, 2, 3))] for each in blocks
    ]
    return np.concatenate([suspects[:0], *found])


def _link(rows: Ints, time_s: Floats, kind: Kind, settings: Settings) -> CsiLink:
    def read(start: int, stop: int) -> Complexes:
        wanted = rows[start:stop]
        return kind.fetch(wanted) if len(wanted) else np.empty((0, *kind.shape), np.complex64)

    return CsiLink(
        time_s=time_s,
        shape=kind.shape,
        read=read,
        transmitter=kind.transmitter,
        carrier_mhz=kind.carrier_mhz or settings.carrier_mhz,
        bandwidth_mhz=kind.bandwidth_mhz,
    )


def as_complex(pairs: NDArray[Any], shape: tuple[int, int, int]) -> Complexes:
    """From packets × (real, imaginary, real, ...)."""
    return (
        np.ascontiguousarray(pairs, np.float32).reshape(len(pairs), -1).view(np.complex64).reshape(-1, *shape)
    )


def mac_text(address: bytes | np.void) -> str:
    return (address if isinstance(address, bytes) else address.tobytes()).hex(":")


def channel_mhz(channel: int) -> float | None:
    """The centre of a 2.4 or 5 GHz channel."""
    if 1 <= channel <= 14:
        return 2484.0 if channel == 14 else 2407.0 + 5 * channel
    return 5000.0 + 5 * channel if 32 <= channel <= 177 else None
