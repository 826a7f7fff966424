"""Physics Toolbox Sensor Suite: gF is in g with gravity, a in m/s² without, w in rad/s and B in µT."""

from sensing.formats.tables.build import build
from sensing.formats.tables.layout import Layout, channel
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import clock_of
from sensing.recording import Recording
from sensing.settings import Settings

_SENSORS = {
    "acc": ("gf{}", "g"),
    "linear_acc": ("a{}", "m/s2"),
    "gyr": ("w{}", "rad/s"),
    "mag": ("b{}", "uT"),
}


def read(table: Table, settings: Settings) -> Recording | None:
    time = table.find("time")
    # Anyone may write ax, ay and az; the app adds a total, or its g-force columns.
    if not time or not table.find("gfx|at|atotal"):
        return None
    channels = {
        group: channel(group, axes, unit)
        for group, (pattern, unit) in _SENSORS.items()
        if (axes := table.find_axes(pattern))
    }
    return (
        build(table, Layout("physics-toolbox", clock_of(table, time, "s"), channels), settings)
        if channels
        else None
    )
