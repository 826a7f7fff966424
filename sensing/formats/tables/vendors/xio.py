"""x-io Technologies: x-IMU, NGIMU and x-IMU3. Their headers state the units."""

from dataclasses import replace

from sensing.formats.tables.build import build
from sensing.formats.tables.layout import Clock
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import by_names
from sensing.recording import Recording
from sensing.settings import Settings

_USUAL_RATE_HZ = 256.0


def read(table: Table, settings: Settings) -> Recording | None:
    keys = [column.key for column in table.columns]
    if "gyroscopex" not in keys or "accelerometerx" not in keys:
        return None
    if not all(column.unit for column in table.find_axes("gyroscope{}")):
        return None
    layout = replace(by_names(table), format="x-io")
    # Packets of every type share the x-IMU's numbers, so they are no clock.
    if layout.clock.column is None and "packetnumber" in keys and not settings.rate_hz:
        warning = (
            f"An x-IMU file has no times: {_USUAL_RATE_HZ:g} Hz was assumed. If it was another, set rate_hz."
        )
        layout = replace(layout, clock=Clock(rate_hz=_USUAL_RATE_HZ), warnings=(*layout.warnings, warning))
    return build(table, layout, settings)
