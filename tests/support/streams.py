"""Recordings as the chunks that a gateway would send."""

import numpy as np

from sensing.formats.pieces import cut
from sensing.formats.plain_writer import plain_bytes
from sensing.recording import VitalsRecording


def chunks_of(recording, chunk_s=5):
    """Each chunk's number and bytes. A stretch with no samples takes no number."""
    starts_s = np.arange(np.floor(recording.time_s[0]), recording.time_s[-1] + 1e-3, chunk_s)
    pieces = (cut(recording, start_s, start_s + chunk_s) for start_s in starts_s)
    return list(enumerate(plain_bytes(piece) for piece in pieces if piece))


def vitals(start_unix_s, duration_s):
    """A monitor's report for each second: a rate that wanders, and a stir every few minutes."""
    seconds = np.arange(float(duration_s))
    return VitalsRecording(
        format="",
        time_s=np.floor(start_unix_s) + seconds,
        breaths_per_min=np.round(14 + 2 * np.sin(seconds / 200), 1),
        motion=np.where(seconds % 240 < 6, 0.8, 0.05),
        simulated=True,
    )
