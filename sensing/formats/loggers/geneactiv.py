"""GENEActiv .bin files: a text header, then pages of 300 samples, each as twelve hex digits.

A sample is twelve bits for each of x, y and z, and then light and the button.
"""

import binascii
import re
from array import array
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from sensing.arrays import GRAVITY_M_S2, Floats, Ints
from sensing.errors import InputError
from sensing.formats.loggers.blocks import Blocks, dropped, placement_in, to_recording
from sensing.formats.source import Source
from sensing.formats.store import Store
from sensing.recording import Recording
from sensing.settings import Settings

_PAGE_MARK = b"Recorded Data"
_SAMPLES, _DIGITS = 300, 12
_WINDOW_BYTES = 4 * 2**20
_HEX = b"0123456789ABCDEFabcdef"
_PAGE = re.compile(
    rb"Page Time:(\d{4}-\d\d?-\d\d?) (\d\d?):(\d\d):(\d\d)[:.](\d{1,3})\s"
    rb"(?:.*\n){1,6}?Measurement Frequency:.*\n"
)


def matches(source: Source) -> bool:
    return b"Device Identity" in source.head[:64] and b"Device Unique Serial Code" in source.head[:256]


def read(source: Source, settings: Settings) -> Recording:
    lines = source.head.partition(_PAGE_MARK)[0].decode("latin-1").splitlines()
    header = {name.strip(): value.strip(" \0") for name, _, value in (each.partition(":") for each in lines)}
    gain, offset = (
        np.array([_number(header, f"{axis} {part}") for axis in "xyz"]) for part in ("gain", "offset")
    )
    rate_hz = _number(header, "Measurement Frequency")
    if not ((gain > 1000).all() and 1 <= rate_hz <= 2000):
        raise InputError("the header of this GENEActiv file is damaged: its gains or its rate are impossible")
    store = Store.of(source)
    offsets, wall_s, counts, damaged = _scan(store)
    # The calibration is in hundredths of a count.
    factor, bias = (np.float32(GRAVITY_M_S2 * each / gain) for each in (100, offset))

    def decode(rows: Ints) -> Floats:
        return np.asarray(_counts(store, offsets[rows], counts[rows]) * factor - bias)

    zone = re.fullmatch(r"(?:GMT|UTC) ?(?:([-+]?)(\d\d?)(?::(\d\d))?)?", header.get("Time Zone", ""))
    sign, hours, minutes = zone.groups("0") if zone else ("", "", "")
    return to_recording(
        "geneactiv",
        Blocks(wall_s=wall_s, counts=counts, rate_hz=rate_hz, decode=decode),
        settings,
        dropped(damaged, "page") + _shortfall(header, len(offsets) + damaged),
        utc_offset_s=(-1 if sign == "-" else 1) * (3600 * int(hours) + 60 * int(minutes)) if zone else None,
        placement=placement_in(header.get("Device Location Code", "")),
    )


def _number(header: dict[str, str], name: str) -> float:
    """The software writes a decimal comma where the computer does."""
    if not (found := re.match(r"-?\d{1,9}(?:[.,]\d+)?", header.get(name, ""))):
        raise InputError(f"the header of this GENEActiv file is damaged: it lacks '{name}'")
    return float(found[0].replace(",", "."))


def _shortfall(header: dict[str, str], pages: int) -> list[str]:
    stated = header.get("Number of Pages", "")
    if not re.fullmatch(r"[0-9]{1,9}", stated) or int(stated) <= pages + 1:
        return []
    return [f"the file is cut off: it holds {pages:,} of {int(stated):,} pages"]


def _pages(store: Store) -> Iterator[tuple[int, bytes]]:
    """What follows each page's mark, and where."""
    at, held = 0, b""
    for start in range(0, store.size, _WINDOW_BYTES):
        *whole, held = (held + store.read(start, _WINDOW_BYTES).tobytes()).split(_PAGE_MARK)
        for page in whole:
            if at:
                yield at, page
            at += len(page) + len(_PAGE_MARK)
        if len(held) > _WINDOW_BYTES:
            at, held = at + len(held), b""
    if at:
        yield at, held


def _scan(store: Store) -> tuple[Ints, Floats, Ints, int]:
    """Each sound page's place, time and count of samples, and how many pages were not sound."""
    offsets, wall_s, counts, damaged = array("q"), array("d"), array("h"), 0
    for at, page in _pages(store):
        head = _PAGE.search(page, 0, 600)
        digits = (
            page[head.end() : head.end() + _SAMPLES * _DIGITS + 2].split(b"\n")[0].rstrip() if head else b""
        )
        # A file that was cut off keeps the samples before the cut.
        is_cut = head is not None and at + head.end() + len(digits) == store.size
        is_whole = len(digits) == _SAMPLES * _DIGITS or (
            is_cut and _DIGITS <= len(digits) < _SAMPLES * _DIGITS
        )
        midnight_s = _midnight_s(head[1]) if head else None
        if head is None or midnight_s is None or not is_whole or digits.translate(None, _HEX):
            damaged += 1
            continue
        offsets.append(at + head.end())
        wall_s.append(
            midnight_s + 3600 * int(head[2]) + 60 * int(head[3]) + int(head[4]) + int(head[5]) / 1000
        )
        counts.append(len(digits) // _DIGITS)
    return np.array(offsets), np.array(wall_s), np.array(counts), damaged


@lru_cache(maxsize=64)
def _midnight_s(day: bytes) -> float | None:
    year, month, date = map(int, day.split(b"-"))
    try:
        return datetime(year, month, date, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def _counts(store: Store, offsets: Ints, counts: Ints) -> Floats:
    """Pages × samples × axes, as the sensor counted."""
    width, is_full = _SAMPLES * _DIGITS, counts == _SAMPLES
    if is_full.all():
        digits = store.rows(offsets, width)
    else:
        digits = np.full((len(offsets), width), ord("0"), np.uint8)
        for row, (at, count) in enumerate(zip(offsets.tolist(), counts.tolist(), strict=True)):
            digits[row, : count * _DIGITS] = store.read(at, count * _DIGITS)
    words = (
        np.frombuffer(binascii.a2b_hex(digits.tobytes()), ">u2").astype(np.uint16).reshape(-1, _SAMPLES, 3)
    )
    first, second, third = (words[..., at] for at in range(3))
    values = np.empty(words.shape, np.float32)
    for axis, topmost in enumerate((first, first << 12 | second >> 4, second << 8 | third >> 8)):
        values[..., axis] = topmost.view(np.int16) >> 4
    return values
