"""Shimmer (Consensys): the device's name in every header, and a row of units."""

from sensing.errors import InputError
from sensing.formats.tables.build import build
from sensing.formats.tables.layout import Layout, channel
from sensing.formats.tables.table import Table
from sensing.formats.tables.targets import clock_of
from sensing.formats.tables.units import unit_named
from sensing.recording import Recording
from sensing.settings import Settings


def read(table: Table, settings: Settings) -> Recording | None:
    time = table.find(".*timestamp.*unix.*cal") or table.find(".*timestamp.*(?<!un)cal")
    if not time and not table.find(".*accel(ln|wr)x(un)?cal"):
        return None
    if sum(column.key.endswith("gyroxcal") for column in table.columns) > 1:
        raise InputError("it holds several Shimmer devices; export each to a file of its own")
    # The low-noise accelerometer clips at 2 g, less than a heel strike or a fall.
    acc = table.find_axes(".*accelwr{}cal") or table.find_axes(".*accel(ln)?{}cal")
    if not acc:
        raise InputError("this Shimmer export has no calibrated accelerometer; export calibrated data")
    channels, warnings = {"acc": channel("acc", acc, "m/s2")}, []
    if gyr := table.find_axes(".*gyro{}cal"):
        channels["gyr"] = channel("gyr", gyr, "deg/s")
    mag = table.find_axes(".*mag{}cal")
    if mag and unit_named("mag", mag[0].unit):
        channels["mag"] = channel("mag", mag)
    elif mag:
        warnings.append("The magnetometer was left out: its unit is relative to the local field.")
    return build(table, Layout("shimmer", clock_of(table, time, "ms"), channels, tuple(warnings)), settings)
