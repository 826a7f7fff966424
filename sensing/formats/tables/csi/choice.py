"""Which columns of a log hold the values: by their names, their look, or the setting `columns`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sensing.errors import MissingSettingError
from sensing.formats.tables.cells import normalise_header, shown
from sensing.formats.tables.csi import unnamed, vocabulary
from sensing.formats.tables.csi.cells import MIN_VALUES, Place, is_list, notation_of, scalar
from sensing.formats.tables.csi.log import Log
from sensing.formats.tables.targets import ColumnAbsentError
from sensing.formats.tables.units import UNITS

TARGETS: dict[str, tuple[str, ...]] = {
    "csi": ("imag-real", "real-imag", "amplitude-phase"),
    "amplitude": ("linear", "dB"),
    "phase": ("rad", "deg"),
    "real": (),
    "imaginary": (),
    "transmitter": (),
    "receiver": (),
}
"""What a column of a CSI log can be mapped to, besides time, with its units."""

# In order of preference. Raw numbers come first, as the others were worked out from them.
_SETS = (("csi",), ("real", "imaginary"), ("amplitude", "phase"), ("amplitude",))
_OPTIONS = ("column", "last", "unit", "timezone", "date_order")
_DIGITS = re.compile(r"(?:(?<![^\W_])-)?\d+")

Entries = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Series:
    """One quantity, with a place for each antenna."""

    role: str | None
    label: str
    places: tuple[Place, ...]
    unit: str = ""


def maps_csi(mapping: Mapping[str, Any] | None) -> bool:
    return any(target in TARGETS and value not in (None, "") for target, value in (mapping or {}).items())


def find_values(log: Log) -> tuple[Series, ...]:
    """One series, or two that belong together. A series of unknown role is taken for raw numbers."""
    found = _lists(log) + _numbered(log) if log.width <= len(log.labels) + 1 else _lists(log)
    found = found or _overflow(log)
    found.sort(key=lambda each: vocabulary.is_derived(each.label))
    for pool in ([each for each in found if not vocabulary.is_derived(each.label)], found):
        by_role = {each.role: each for each in reversed(pool)}
        for roles in _SETS:
            chosen = tuple(by_role[role] for role in roles if role in by_role)
            if len(chosen) == len(roles) and len({_size(each) for each in chosen}) == 1:
                return chosen
        # Letters such as "a" and "r" mean something only beside their partner.
        others = [each for each in pool if each.role != "phase" and not vocabulary.is_time(each.label)]
        if others and (others[0].role is None or len(vocabulary.words(others[0].label)[0]) == 1):
            return (replace(others[0], role=None),)
    return tuple(found[:1])


def _size(series: Series) -> tuple[int, int]:
    return len(series.places), len(series.places[0].columns)


def _lists(log: Log) -> list[Series]:
    """Lists whose names differ only in a number are antennas."""
    groups: dict[str, list[Place]] = defaultdict(list)
    for at in range(log.width):
        if place := _list_at(log, at):
            groups[_DIGITS.sub("#", log.label(at)) or str(at)].append(place)
    return [_series(log, places) for places in groups.values()]


def _list_at(log: Log, at: int) -> Place | None:
    cells = log.cells(at)[:9]
    notations = [notation_of(cell) for cell in cells if is_list(cell)]
    return Place(max(notations, key=notations.count), at=at) if 2 * len(notations) > len(cells) else None


def _series(log: Log, places: list[Place]) -> Series:
    label = log.label(places[0].first())
    return Series(vocabulary.role_of(label), label, tuple(places))


def _numbered(log: Log) -> list[Series]:
    """Columns whose names differ only in a number. Of two numbers, the less varied is an antenna's."""
    groups: dict[str, list[tuple[list[str], int]]] = defaultdict(list)
    for at, label in enumerate(log.labels[: log.width]):
        if digits := _DIGITS.findall(label):
            groups[_DIGITS.sub("#", label)].append((digits, at))
    found = []
    for members in groups.values():
        counting = max(range(len(members[0][0])), key=lambda i: len({digits[i] for digits, _ in members}))
        antennas: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for digits, at in sorted(members, key=lambda member: int(member[0][counting][:9])):
            antennas[(*digits[:counting], *digits[counting + 1 :])].append(at)
        runs = list(antennas.values())
        if len(runs[0]) >= log.fewest_values:
            notation = notation_of(next(iter(log.cells(runs[0][len(runs[0]) // 4])), ""))
            found.append(
                _series(log, [Place(notation, columns=tuple(r)) for r in runs if len(r) == len(runs[0])])
            )
    return found


def _overflow(log: Log) -> list[Series]:
    """Values in columns that have no header of their own: all, or those beyond a header that is too short."""
    extra = log.width - len(log.labels)
    named = [at for at, label in enumerate(log.labels) if _may_name_values(label)]
    if named and extra >= MIN_VALUES - 1 and not _numbered(log):
        at = named[-1]
        trailing = len(log.labels) - 1 - at
        notation = notation_of(log.usual_rows[0][at + extra // 4])
        return [_series(log, [Place(notation, run=(at, -trailing or None))])]
    if numbered := _numbered(log):
        first = numbered[0].places[0]
        return [replace(numbered[0], places=(Place(first.notation, run=(first.first(), None)),))]
    place = unnamed.find_run(log) if extra >= MIN_VALUES - 1 or not any(log.labels[1:-1]) else None
    return [Series(None, "", (place,))] if place else []


def _may_name_values(label: str) -> bool:
    plain = {"data", "values", "raw", "buf", "buffer", "bytes", "payload"}.intersection(
        vocabulary.words(label)
    )
    return bool(vocabulary.role_of(label) or plain) and not vocabulary.is_count(label)


def _refuse(cause: str) -> MissingSettingError:
    return MissingSettingError("columns", f"setting columns: {cause}")


def parse_mapping(log: Log, mapping: Mapping[str, Any]) -> Entries:
    """Each target's entry, with `column` and `last` as indices."""
    entries = {}
    for target, value in mapping.items():
        if value in (None, ""):
            continue
        units = tuple(UNITS["time"]) if target == "time" else TARGETS.get(target)
        if units is None:
            raise _refuse(
                f"{shown(target)} has no place in CSI, whose targets are time, {', '.join(TARGETS)}"
            )
        entry = dict(value) if isinstance(value, Mapping) else {"column": value}
        if not set(entry) <= set(_OPTIONS) or "column" not in entry:
            raise _refuse(f"{target} takes a column's name, or an object of {', '.join(_OPTIONS)}")
        unit = entry.get("unit")
        is_factor = target == "time" and type(unit) in (int, float) and 1e-12 <= abs(unit or 0) <= 1e12
        if unit and unit not in units and not is_factor:
            raise _refuse(
                f"the unit of {target} is one of {', '.join(units)}" if units else f"{target} has no unit"
            )
        entries[target] = entry | {key: _index(log, entry[key]) for key in ("column", "last") if key in entry}
    return entries


def _index(log: Log, name: Any) -> int:
    """A column by number, by name, or by what the names of a numbered series start with."""
    if type(name) is int and 1 <= name <= log.width:
        return name - 1
    wanted = normalise_header(str(name))
    titles = [normalise_header(log.title(at)) for at in range(log.width)]
    for names in (titles, [title.rstrip("0123456789_") for title in titles]):
        if wanted in names:
            return names.index(wanted)
    raise ColumnAbsentError("columns", f"setting columns: there is no column {shown(str(name))}")


def mapped_values(log: Log, entries: Entries) -> tuple[Series, ...]:
    """Empty if the mapping leaves the values to be found."""
    roles = tuple(role for role in TARGETS if role in entries and any(role in each for each in _SETS))
    if roles and roles not in _SETS:
        raise _refuse("give csi, or amplitude with or without phase, or both real and imaginary")
    starts = sorted(entry["column"] for entry in entries.values())
    if len(set(starts)) < len(starts):
        raise _refuse("one column is used twice")
    found = []
    for role in roles:
        entry = entries[role]
        places = _mapped_places(log, entry, starts, {entries[each]["column"] for each in roles})
        found.append(Series(role, log.title(entry["column"]), places, entry.get("unit") or ""))
    if len({len(each.places) for each in found}) > 1:
        raise _refuse(f"{' and '.join(roles)} have different numbers of antennas")
    return tuple(found)


def _mapped_places(log: Log, entry: dict[str, Any], starts: list[int], firsts: set[int]) -> tuple[Place, ...]:
    at, last = entry["column"], entry.get("last")
    cell = next(iter(log.cells(at)), "")
    if isinstance(cell, list) or (scalar(cell) is None and is_list(cell)) or _list_at(log, at):
        return (_list_at(log, at) or Place(at=at),)
    for series in _numbered(log):
        own = series.places[0].columns
        if at == own[0] and last is None:
            return series.places
        if at in own:
            return (replace(series.places[0], columns=tuple(i for i in own if at <= i <= (last or own[-1]))),)
    # Two series that start side by side take turns.
    step = 2 if {at - 1, at + 1} & firsts else 1
    if last is None:
        stop = next((start for start in starts if start > at + 1), log.width)
        is_complex = notation_of(cell) == "complex"
        ended = (
            i for i in range(at, stop) if not is_complex and scalar(next(iter(log.cells(i)), "")) is None
        )
        last = next(ended, stop) - 1
    if last <= at:
        raise _refuse(f"column {shown(log.title(at))} is neither a list nor the first of a run of numbers")
    if step == 1 and last == log.width - 1:
        return (Place(notation_of(cell), run=(at, None)),)
    return (Place(notation_of(cell), columns=tuple(range(at, last + 1, step))),)
