"""From the packets that a reader found, to a recording with one link for each kind of packet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensing.arrays import Complexes, Ints
from sensing.errors import InputError
from sensing.formats import limits
from sensing.formats.clock import Timing, counted
from sensing.recording import CsiLink, CsiRecording
from sensing.settings import Settings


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
    timing = _with_usable_times(timing, settings, warnings)
    groups = sorted(_groups([key[timing.rows] for key in keys], len(timing.rows)), key=len, reverse=True)
    if rare := groups[limits.MAX_LINKS :]:
        warnings.append(
            f"left out {counted(sum(map(len, rare)), 'packet')} from all but the {limits.MAX_LINKS} "
            "busiest transmitters and packet types"
        )
    links = [_link(timing, group, describe, settings) for group in groups[: limits.MAX_LINKS]]
    return CsiRecording.from_links(
        links,
        format=format,
        warnings=tuple(warnings),
        rows_read=len(timing.rows) if rows_read is None else rows_read,
        simulated=simulated,
    )


def no_packets(warnings: list[str]) -> InputError:
    return InputError("there is no whole CSI packet in it" + (f" ({warnings[0]})" if warnings else ""))


def _with_usable_times(timing: Timing, settings: Settings, warnings: list[str]) -> Timing:
    count = len(timing.rows)
    if count < 20 or timing.time_s[-1] > timing.time_s[0]:
        return timing
    if settings.rate_hz is None:
        warnings.append("all packets have the same time; set rate_hz to the packet rate to analyse them")
        return timing
    warnings.append(f"all packets have the same time, so they are taken as {settings.rate_hz:g} a second")
    return Timing(timing.rows, timing.time_s[0] + np.arange(count) / settings.rate_hz, [])


def _groups(keys: list[NDArray[Any]], count: int) -> list[Ints]:
    varying = [key for key in keys if (key != key[0]).any()]
    if not varying:
        return [np.arange(count)]
    order = np.lexsort(varying)
    changes = np.any([key[order[1:]] != key[order[:-1]] for key in varying], axis=0)
    return list(np.split(order, np.flatnonzero(changes) + 1))


def _link(timing: Timing, group: Ints, describe: Callable[[int], Kind], settings: Settings) -> CsiLink:
    rows = timing.rows[group]
    kind = describe(int(rows[0]))

    def read(start: int, stop: int) -> Complexes:
        wanted = rows[start:stop]
        return kind.fetch(wanted) if len(wanted) else np.empty((0, *kind.shape), np.complex64)

    return CsiLink(
        time_s=timing.time_s[group],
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
    return bytes(address).hex(":")


def channel_mhz(channel: int) -> float | None:
    """The centre of a 2.4 or 5 GHz channel."""
    if 1 <= channel <= 14:
        return 2484.0 if channel == 14 else 2407.0 + 5 * channel
    return 5000.0 + 5 * channel if 32 <= channel <= 177 else None
