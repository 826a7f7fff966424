"""Real signal strength between two phones that keep still, as recordings."""

import csv
import lzma
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.common import DATA, truth
from sensing.recording import RssiRecording


def standing_still() -> Iterator[RssiRecording]:
    """One recording for each way of carrying, device and distance."""
    for name in dict.fromkeys(row["file"] for row in truth("ble-rssi-distance")):
        packets = defaultdict(list)
        with lzma.open(DATA / "ble-rssi-distance" / name, "rt", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                packets[row["device"], row["dist"]].append((float(row["elapsed"]), float(row["rss"])))
        for each in packets.values():
            time_s, rssi_dbm = np.array(sorted(each, key=lambda packet: packet[0])).T
            yield RssiRecording(format="research", time_s=time_s, rssi_dbm=rssi_dbm)
