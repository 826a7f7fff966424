"""phyphox: one table per sensor, alone or in a zip. It uses Android's axes and signs on iPhones too."""

from dataclasses import replace
from zipfile import ZipFile

import numpy as np

from sensing.errors import InputError
from sensing.formats.tables.archive import csv_members, member_table
from sensing.formats.tables.build import build
from sensing.formats.tables.cells import number
from sensing.formats.tables.layout import Layout, channel, group_by_unit
from sensing.formats.tables.motion import join_motion
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import clock_of
from sensing.recording import ImuRecording, Recording
from sensing.settings import Settings

_NAMED = {
    "acceleration{}": "acc",
    "linearacceleration{}": "linear_acc",
    "gyroscope{}": "gyr",
    "magneticfield{}": "mag",
}


def read(table: Table, settings: Settings) -> Recording | None:
    time = table.find("time")
    if not time or not time.unit or len([label for label in table.header if label]) > 5:
        return None
    named = [(group, axes) for pattern, group in _NAMED.items() if (axes := table.find_axes(pattern))]
    bare = table.find_axes("{}")
    group, axes = named[0] if named else (group_by_unit(bare), bare)
    if not group or not axes[0].unit:
        return None
    if group == "acc" and table.name.lower().startswith("gravity"):
        raise InputError("this is the gravity sensor alone, which shows no movement; give the accelerometer")
    return build(table, Layout("phyphox", clock_of(table, time), {group: channel(group, axes)}), settings)


def matches_archive(archive: ZipFile) -> bool:
    members = csv_members(archive)
    return all(name in members and "meta/" in members[name].filename for name in ("device", "time"))


def read_archive(archive: ZipFile, settings: Settings) -> Recording:
    members = csv_members(archive)
    parts, warnings = [], []
    for stem, member in members.items():
        if "meta/" in member.filename or stem == "gravity":
            continue
        try:
            with member_table(archive, member) as table:
                parts.append(read(table, settings))
        except InputError as error:
            warnings.append(f"Left out: {error.cause}.")
    imus = [part for part in parts if isinstance(part, ImuRecording)]
    if not imus:
        raise InputError(" ".join(["this phyphox export holds no acceleration.", *warnings[:1]]).rstrip("."))
    lead = max(imus, key=lambda each: each.has_gravity)
    (joined,) = join_motion([lead, *(part for part in parts if part and part not in imus)])
    try:
        with member_table(archive, members["time"]) as table:
            starts = np.array(
                [[number(cell, ",") for cell in row[1:3]] for row in table.sample if row[0] == "START"]
            )
        experiment_s, system_s = starts.T
        if not ((np.diff(experiment_s) >= 0).all() and (np.diff(system_s - experiment_s) >= 0).all()):
            raise ValueError("the events are out of order")
        if not ((system_s > 1e9) & (system_s < 4e9) & (np.abs(experiment_s) < 1e7)).all():
            raise ValueError("the events have no date")
    except ValueError:
        return replace(joined, warnings=(*joined.warnings, *warnings, "meta/time.csv gives no start time."))
    # The experiment's clock stands still during a pause, which must stay a gap.
    run = (np.searchsorted(experiment_s, joined.time_s, side="right") - 1).clip(min=0)
    return replace(
        joined, time_s=joined.time_s + (system_s - experiment_s)[run], warnings=(*joined.warnings, *warnings)
    )
