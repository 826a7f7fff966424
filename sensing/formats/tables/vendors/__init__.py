"""The exports of apps and sensors: one file and one row each."""

from collections.abc import Callable
from zipfile import ZipFile

from sensing.formats.tables.table import Table
from sensing.formats.tables.vendors import (
    ankle_log,
    metawear,
    moticon,
    phyphox,
    physics_toolbox,
    sensor_logger,
    shimmer,
    xio,
    xsens,
)
from sensing.recording import Recording
from sensing.settings import Settings

# Each gives None, and leaves the body unread, for a table that is not its own.
TABLE_READERS: tuple[Callable[[Table, Settings], Recording | None], ...] = (
    sensor_logger.read,
    phyphox.read,
    physics_toolbox.read,
    xio.read,
    xsens.read,
    shimmer.read,
    metawear.read,
    moticon.read,
    ankle_log.read,
)

ARCHIVE_READERS: tuple[tuple[Callable[[ZipFile], bool], Callable[[ZipFile, Settings], Recording]], ...] = (
    (sensor_logger.matches_archive, sensor_logger.read_archive),
    (phyphox.matches_archive, phyphox.read_archive),
)
