"""The ankle radios' log, with no header: packet number, time, and path loss with 120 for a lost packet.

The layout is that of Yang's thesis on step length from ankle-to-ankle signal strength.
"""

import numpy as np

from sensing.formats.tables.build import build
from sensing.formats.tables.cells import number
from sensing.formats.tables.layout import Clock, Layout, channel
from sensing.formats.tables.table import Table
from sensing.recording import Recording
from sensing.settings import Settings


def read(table: Table, settings: Settings) -> Recording | None:
    if table.has_header or len(table.columns) < 3:
        return None
    rows = []
    for row in table.sample:
        try:
            if len(row) >= 3 and not any(row[3:]):
                rows.append([number(row[each.index], table.decimal_mark(each)) for each in table.columns[:3]])
        except ValueError:
            continue
    values = np.array([row for row in rows if all(abs(value) < 1e30 for value in row)]).reshape(-1, 3)
    if len(values) < max(3, 0.8 * len(table.sample)):
        return None
    packet, time, level = np.unique(values, axis=0).T
    if len(packet) < 3 or (packet % 1).any() or np.median(np.diff(packet)) > 2:
        return None
    if (
        np.mean(np.diff(time) >= 0) < 0.9
        or time[-1] == time[0]
        or np.mean((abs(level) >= 15) & (abs(level) <= 127)) < 0.9
    ):
        return None
    channels = {"path_loss_db": channel("path_loss_db", table.columns[2:3])}
    warning = "The file has no header, and was read as packet number, time and signal strength."
    return build(table, Layout("ankle-rssi-log", Clock(table.columns[1]), channels, (warning,)), settings)
