"""Physics Toolbox Sensor Suite: gF is in g with gravity, a in m/s² without, w in rad/s and B in µT."""

from dataclasses import replace

from sensing.errors import MissingSettingError
from sensing.formats.tables import physics
from sensing.formats.tables.build import Readings, build, read_columns, to_recording
from sensing.formats.tables.layout import Channel, Layout, channel
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import by_names, clock_of
from sensing.recording import Recording
from sensing.settings import Settings

_SENSORS = {
    "acc": ("gf{}", "g"),
    "linear_acc": ("a{}", "m/s2"),
    "gyr": ("w{}", "rad/s"),
    "mag": ("b{}", "uT"),
}
_BARE_HEADER = {"time", "ax", "ay", "az", "wx", "wy", "wz"}


def read(table: Table, settings: Settings) -> Recording | None:
    time = table.find("time")
    # Anyone may write ax, ay and az; the app adds a total, or its g-force columns.
    if time and table.find("gfx|at|atotal"):
        layout = Layout("physics-toolbox", clock_of(table, time, "s"), _channels(table))
        return build(table, layout, settings) if layout.channels else None
    if not {label.lower() for label in table.header} >= _BARE_HEADER:
        return None
    # Other loggers write this header too, in units of their own, but they leave gravity in.
    readings = read_columns(table, by_names(table), settings)
    if _lacks_gravity(readings):
        readings.arrays["linear_acc"] = readings.arrays.pop("acc")
        channels = readings.layout.channels | _channels(table)
        readings.layout = replace(readings.layout, format="physics-toolbox", channels=channels)
    return to_recording(readings, settings)


def _channels(table: Table) -> dict[str, Channel]:
    return {
        group: channel(group, axes, unit)
        for group, (pattern, unit) in _SENSORS.items()
        if (axes := table.find_axes(pattern))
    }


def _lacks_gravity(readings: Readings) -> bool:
    in_m_s2 = replace(readings.layout.channels["acc"], is_plain=True)
    try:
        return not physics.settle_acceleration(readings.time_s, readings.arrays["acc"].copy(), in_m_s2, [])
    except MissingSettingError:
        return False
