"""A breathing channel of an EDF or EDF+ file (Kemp and Olivan, "European data format 'plus'", 2003).

The start time in the header is local and names no zone. It is UTC where the recording field says so, and
otherwise in the setting `time_zone`.
"""

import re
import warnings
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sensing.arrays import Floats
from sensing.errors import InputError, MissingSettingError
from sensing.formats.source import Source
from sensing.recording import UNIX_RANGE_S, VitalsRecording
from sensing.settings import Settings

if TYPE_CHECKING:
    from edfio import Edf, EdfSignal

MAX_SAMPLES = 100_000_000

# The best kind first: airflow, then the effort belts, then a rate that the device worked out.
_RATE = r"(resp|breath).*(rate|freq)|breaths.?(per|/)|^rr$|^brpm$"
_WAVEFORMS = (r"flow|nasal|therm|cannula", r"thor|chest|rib", r"abd", r"resp|breath|effort")
_NOT_BREATHING = r"limit|snor|leak|event|pulse|heart|temp|quality"
_RATE_UNITS = ("bpm", "brpm", "1/min", "/min", "rpm")
_ANNOTATIONS = b"EDF Annotations"


def matches(source: Source) -> bool:
    return re.match(rb"0 {7}.{160}\d\d.\d\d.[\dy]{2}\d\d.\d\d.\d\d", source.head, re.DOTALL) is not None


def read(source: Source, settings: Settings) -> VitalsRecording:
    """Read `settings.channel`, or else the channel whose label says breathing. Raises `InputError`."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            # A stray warning of another kind must not be taken for damage to the file.
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            return _read(source, settings, caught)
    except InputError as error:
        error.file = source.name
        raise
    except (ValueError, ArithmeticError, LookupError, TypeError, OSError, UnboundLocalError):
        raise InputError("the EDF file is damaged or cut short", source.name) from None


def _read(source: Source, settings: Settings, caught: list[warnings.WarningMessage]) -> VitalsRecording:
    from edfio import read_edf

    edf = read_edf(source.content, lazy_load_data=isinstance(source.content, Path), header_encoding="latin-1")
    notes = ["The file's length does not match its header; its whole records were read."] if caught else []
    signal = _choose(edf, settings.channel, notes)
    per_record, label = signal.samples_per_data_record, signal.label.strip()
    if edf.num_data_records * per_record > MAX_SAMPLES:
        raise InputError(f"channel {label!r} has more than {MAX_SAMPLES:,} samples, which is the limit")
    if edf.num_data_records < 1 or per_record < 1 or not 0 < edf.data_record_duration < 1e5:
        raise InputError(f"channel {label!r} holds no samples")
    digital = signal.digital
    gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    if not (0 < abs(gain) < 1e20 and abs(signal.physical_min) < 1e20):
        raise InputError(f"channel {label!r} has no usable physical range")
    values = digital.astype(np.float32)
    values -= signal.digital_min
    values *= gain
    values += signal.physical_min
    within_s = np.arange(per_record) * edf.data_record_duration / per_record
    time_s = (_record_starts_s(source, edf)[:, None] + within_s).ravel()
    if (start_s := _start_unix_s(edf, settings.zone, notes)) is not None:
        time_s += start_s - time_s[0]
    is_rate = _is_rate(signal)
    if is_rate:
        # EDF has no mark for "no reading": devices write zero, or the bottom of the range.
        values[(values < 0.5) | (values > 150) | (digital == signal.digital_min)] = np.nan
    return VitalsRecording(
        format="edf",
        name=source.name,
        time_s=time_s,
        breaths_per_min=values if is_rate else None,
        breathing=None if is_rate else values,
        warnings=tuple(notes),
        simulated="simulated" in edf.local_recording_identification.lower(),
    )


def _start_unix_s(edf: "Edf", zone: tzinfo | None, notes: list[str]) -> float | None:
    if re.search(r"\bUTC\b(?![-+])", edf.local_recording_identification.replace("_", " ")):
        zone = UTC
    if zone is None:
        notes.append(
            "An EDF file's start time names no time zone, so it was not used; set time_zone to read it."
        )
        return None
    try:
        start_s = edf.startdatetime.replace(tzinfo=zone).timestamp()
    except ValueError:
        start_s = 0.0
    # Anonymised files say 1985, and a clock that was never set says 2000.
    if start_s < UNIX_RANGE_S[0]:
        notes.append("The EDF file's start date is left out or too old to be true, so it was not used.")
        return None
    return start_s


def _is_rate(signal: "EdfSignal") -> bool:
    unit = signal.physical_dimension.strip().lower()
    return bool(re.search(_RATE, signal.label.strip().lower())) or unit in _RATE_UNITS


def _choose(edf: "Edf", wanted: str | None, notes: list[str]) -> "EdfSignal":
    if not edf.signals:
        raise InputError("this EDF file holds annotations only, and no signal")
    labelled = [(signal.label.strip().lower(), signal) for signal in edf.signals]
    listed = ", ".join(repr(signal.label.strip()) for signal in edf.signals)
    if wanted:
        found = [signal for label, signal in labelled if label == wanted.lower()]
        found = found or [signal for label, signal in labelled if wanted.lower() in label]
        if len(found) != 1:
            cause = f"{'several channels match' if found else 'there is no channel'} {wanted!r}"
            raise MissingSettingError("channel", f"{cause}; its channels are {listed}")
        return found[0]
    usable = [(label, signal) for label, signal in labelled if not re.search(_NOT_BREATHING, label)]
    found = [
        each for kind in _WAVEFORMS for label, each in usable if re.search(kind, label) and not _is_rate(each)
    ]
    # A bare "RR" is as often the interval between heartbeats.
    found += [each for label, each in usable if re.search(_RATE, label) and label != "rr"]
    if not found:
        raise MissingSettingError("channel", f"no label says breathing; set channel to one of {listed}")
    if len(edf.signals) > 1:
        notes.append(
            f"Breathing was read from channel {found[0].label.strip()!r}; set channel to use another."
        )
    return found[0]


def _record_starts_s(source: Source, edf: "Edf") -> Floats:
    """A discontinuous file gives each record's start in its first annotation, which edfio does not expose."""
    if not edf.reserved.startswith("EDF+D"):
        return np.arange(edf.num_data_records) * float(edf.data_record_duration)
    with source.open() as file:
        count = int(file.read(256)[252:])
        header = file.read(256 * count)
        labels = [header[16 * index : 16 * index + 16].strip() for index in range(count)]
        sizes = [2 * int(header[216 * count + 8 * index :][:8]) for index in range(count)]
        first = 256 * (count + 1) + sum(sizes[: labels.index(_ANNOTATIONS)])
        starts_s = np.empty(edf.num_data_records)
        for record in range(len(starts_s)):
            file.seek(first + record * sum(sizes))
            starts_s[record] = float(file.read(32).split(b"\x14")[0])
    if not (
        np.isfinite(starts_s).all() and (np.diff(starts_s) > edf.data_record_duration * (1 - 1e-9)).all()
    ):
        raise InputError("its records overlap in time")
    return starts_s
