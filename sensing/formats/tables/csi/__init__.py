"""CSI as people's own scripts log it, in tables and JSON. See docs/formats-wifi.md."""

from sensing.formats.tables.csi.choice import TARGETS, maps_csi
from sensing.formats.tables.csi.reader import fits_mapping, open_log, read_log, suggestion
from sensing.formats.tables.csi.vocabulary import hints_at_csi

__all__ = ["TARGETS", "fits_mapping", "hints_at_csi", "maps_csi", "open_log", "read_log", "suggestion"]
