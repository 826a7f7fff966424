"""MbientLab MetaWear (MetaBase): one file per sensor, which only the unit tells apart."""

from sensing.formats.tables.build import build
from sensing.formats.tables.layout import Layout, channel, group_by_unit
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import clock_of
from sensing.recording import Recording
from sensing.settings import Settings


def read(table: Table, settings: Settings) -> Recording | None:
    epoch = table.find("epoch?")
    axes = table.find_axes("{}axis") if epoch else ()
    group = group_by_unit(axes)
    if not group:
        return None
    return build(
        table, Layout("metawear", clock_of(table, epoch, "ms"), {group: channel(group, axes)}), settings
    )
