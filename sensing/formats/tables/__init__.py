"""Tables, as text or xlsx: recordings, and lists of residents and devices. See docs/formats-tables.md."""

from sensing.formats.tables.csi import TARGETS as CSI_TARGETS
from sensing.formats.tables.dates import parse_dates
from sensing.formats.tables.lists import Row, Rows, read_rows
from sensing.formats.tables.motion import CompanionRecording, join_motion
from sensing.formats.tables.reader import Preview, fits_csi_mapping, matches_archive, preview, read
from sensing.formats.tables.targets import TARGETS
from sensing.formats.tables.vendors.sensor_logger import NoMotionError, Push, read_push

__all__ = [
    "CSI_TARGETS",
    "TARGETS",
    "CompanionRecording",
    "NoMotionError",
    "Preview",
    "Push",
    "Row",
    "Rows",
    "fits_csi_mapping",
    "join_motion",
    "matches_archive",
    "parse_dates",
    "preview",
    "read",
    "read_push",
    "read_rows",
]
