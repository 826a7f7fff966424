"""From a log to a recording, if it is CSI."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np

from sensing.arrays import Ints
from sensing.errors import InputError, MissingSettingError
from sensing.formats import clock, esp32_values
from sensing.formats.capture import assemble, no_packets
from sensing.formats.source import Source
from sensing.formats.tables.csi import clocks, encoding, json_log, links, text_log, vocabulary
from sensing.formats.tables.csi.choice import (
    Entries,
    Series,
    find_values,
    mapped_values,
    maps_csi,
    parse_mapping,
)
from sensing.formats.tables.csi.log import Log
from sensing.formats.tables.csi.packets import Packets, gather
from sensing.formats.tables.targets import calendar
from sensing.formats.tables.text import encoding_of
from sensing.recording import CsiRecording
from sensing.settings import Settings

_OTHER_SENSOR = re.compile(r"acc(?:el|[_ ]?x)|gyr|pressure|breaths_per|seconds_elapsed")
_RADIO = re.compile(r"csi|carrier|rssi|(?<!st)amp(?!le)|phase|wifi|iq")


def open_log(source: Source, *, is_mapped: bool = False) -> Log | None:
    """None, and quickly, for a file that cannot be CSI."""
    top = source.head[:8192].decode(encoding_of(source.head[:4096]), "replace")
    if not is_mapped and _OTHER_SENSOR.search(top.lower()) and not _RADIO.search(top.lower()):
        return None
    is_json = len(json_log.OPENING.findall(top)) > 1 or top.lstrip("[ \r\n").startswith("{")
    log = (json_log.open_json(source) if is_json else None) or text_log.open_text(source)
    return log if log and log.sample and (log.is_json or not top.lstrip().startswith("{")) else None


def fits_mapping(source: Source, mapping: Mapping[str, Any]) -> bool:
    """Whether the mapping is one of CSI, and names columns that this file has."""
    with suppress(InputError):
        log = open_log(source, is_mapped=True) if maps_csi(mapping) else None
        return bool(log and parse_mapping(log, mapping))
    return False


def read_log(log: Log, settings: Settings) -> CsiRecording | None:
    """None if nothing shows that this is CSI. Raises `InputError`."""
    entries = parse_mapping(log, settings.columns or {})
    values = mapped_values(log, entries) or find_values(log)
    if not values or not (maps_csi(settings.columns) or _is_csi(log, values)):
        return None
    if _is_half(values):
        raise InputError(f"this CSI log holds only {values[0].role} values; log the raw values or amplitudes")
    return _recording(log, values, entries, settings)


def _is_half(values: tuple[Series, ...]) -> bool:
    return len(values) == 1 and values[0].role in ("phase", "real", "imaginary")


def _is_csi(log: Log, values: tuple[Series, ...]) -> bool:
    """With no word of radio in the log, the values must show it, by guard bands or by smoothness."""
    if not vocabulary.has_role_in_words(values[0].label) and _OTHER_SENSOR.search(
        " ".join(log.labels).lower()
    ):
        return False
    tags = [cell for cell in log.sample[0][:3] if isinstance(cell, str) and len(cell) < 40]
    if any(map(vocabulary.names_radio, log.labels)) or any(map(vocabulary.names_csi, tags)):
        return True
    if _is_half(values):
        return False
    packets = gather(replace(log, rows=lambda: iter(log.sample)), values, {})
    if not len(packets.kind_of):
        return False
    kind = int(np.bincount(packets.kind_of).argmax())
    try:
        decoder = links.Decoder(packets, values, kind, [])
    except InputError:
        return False
    if not decoder.is_whole(packets.kinds[kind][0]):
        return False
    sizes = np.abs(decoder.sample_values(kind))
    is_named = vocabulary.has_role_in_words(values[0].label)
    is_plausible = sizes.shape[1] in esp32_values.SUBCARRIER_COUNTS and encoding.is_smooth(sizes)
    return is_named or is_plausible or esp32_values.fields_by_nulls(sizes.mean(axis=0))[1] is not None


def _recording(log: Log, values: tuple[Series, ...], entries: Entries, settings: Settings) -> CsiRecording:
    packets, warnings = gather(log, values, entries), list[str]()
    if not len(packets.kind_of):
        raise no_packets([packets.first_fault] if packets.first_fault else _dropped(packets.damaged))
    is_status, is_damaged = links.sort_out(packets, values)
    sizes = np.bincount(packets.kind_of) * ~(is_status | is_damaged)
    if not sizes.any():
        raise InputError("this log holds only status messages and derived figures, and no raw CSI")
    decoder = links.Decoder(packets, values, int(sizes.argmax()), warnings)
    is_damaged |= ~is_status & ~np.array([decoder.is_whole(count) for count, _ in packets.kinds])
    warnings += _dropped(packets.damaged + int(is_damaged[packets.kind_of].sum()))
    kept = np.flatnonzero(~(is_status | is_damaged)[packets.kind_of])
    if not len(kept):
        raise MissingSettingError(
            "columns", "its packets hold an odd count of numbers, which cannot be pairs"
        )
    is_ruview = "iq_hex" in log.labels and "node_id" in log.labels
    timing = _timing(packets, kept, entries, settings, is_ruview)
    return assemble(
        "mapped-table" if entries else "ruview" if is_ruview else "csi-json" if log.is_json else "csi-csv",
        timing,
        [packets.kind_of],
        lambda row: decoder.describe(int(packets.kind_of[row])),
        settings,
        warnings,
        simulated=log.simulated,
    )


def _dropped(count: int) -> list[str]:
    return [f"dropped {clock.counted(count, 'damaged or incomplete line')}"] if count else []


def _timing(
    packets: Packets, kept: Ints, entries: Entries, settings: Settings, is_ruview: bool
) -> clock.Timing:
    # Where a clock keeps leaping back, the addresses are those of boards that each have their own.
    leaps = any(each.keeps_leaping_back() for each in packets.clocks)
    owners = [f"{facts.get('receiver')} {leaps and facts.get('transmitter')}" for _, facts in packets.kinds]
    receivers = np.unique(owners, return_inverse=True)[1]
    # RuView writes its dates in UTC without saying so.
    dates = clocks.Calendar(
        **calendar(entries.get("time", {})), local_zone=UTC if is_ruview else settings.zone
    )
    found = clocks.timing(packets.clocks, kept, receivers[packets.kind_of[kept]], settings.rate_hz, dates)
    return replace(found, rows=kept[found.rows])


def suggestion(log: Log) -> dict[str, Any] | None:
    """A value for the setting `columns`, as far as the log tells. None for an ordinary table."""
    values = find_values(log)
    if not log.is_json and not (values and (values[0].places[0].at is not None or _is_csi(log, values))):
        return None
    suggested: dict[str, Any] = {}
    taken: set[int] = set()
    for series in values:
        indices = series.places[0].indices(log.width)
        taken.update(at for place in series.places for at in place.indices(log.width))
        ends = {"last": indices[-1] + 1} if len(series.places) == 1 and indices[-1] > indices[0] else {}
        suggested[series.role or "csi"] = {"column": indices[0] + 1, **ends}
    for each in clocks.find_clocks(log, {at: at for at in range(log.width) if at not in taken})[:1]:
        suggested["time"] = {"column": each.at + 1}
    return suggested
