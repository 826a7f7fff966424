"""What a day of each kind of device takes on disk."""

import numpy as np
from isal import isal_zlib

import sensing
from apps.recordings.blocks import pack_series
from benchmarks.beds import CHUNK_S
from benchmarks.common import Table
from benchmarks.loaders.bedside import esp32_clip, people_rows
from sensing.formats.pieces import cut, join
from sensing.formats.plain_writer import plain_bytes
from sensing.recording import Recording
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.phone import Act, simulate_phone
from wardwave.gateway.vitals import VitalsReducer

_DAY_S, _DEVICES, _KEPT_DAYS = 86_400, 40, 8
_START_S = 1.8e9


def _row(name: str, recording: Recording, *, as_vitals: bool = False) -> list[str]:
    recording = recording.shifted(_START_S)
    starts_s = np.arange(recording.time_s[0], recording.time_s[-1], CHUNK_S)
    pieces = [piece for at_s in starts_s if (piece := cut(recording, at_s, at_s + CHUNK_S))]
    if as_vitals:
        hub = VitalsReducer()
        pieces = [rows for piece in pieces for rows in hub.add([piece], float(piece.time_s[-1]))]
    chunks, bundle = [plain_bytes(piece) for piece in pieces], sensing.Bundle.of([join(pieces)])
    results = [sensing.analyze(each, bundle) for each in sensing.analyses_for(bundle) if each != "track"]
    tables = [table for each in results for table in (each.series, *each.details.values())]
    sent_mb, packed_mb, results_mb = (
        size * _DAY_S / recording.duration_s / 1e6
        for size in (
            sum(map(len, chunks)),
            sum(len(isal_zlib.compress(chunk, 1)) for chunk in chunks),
            sum(len(pack_series(table)) for table in tables),
        )
    )
    totals_gb = (packed_mb * _DEVICES * _KEPT_DAYS / 1e3, results_mb * _DEVICES * 365 / 1e3)
    return [
        name,
        f"{sent_mb:,.0f}",
        f"{packed_mb:,.0f}",
        f"{results_mb:.1f}",
        *(f"{gb:,.0f}" for gb in totals_gb),
    ]


def tables() -> list[Table]:
    real = esp32_clip("breathing-esp32", people_rows("breathing-esp32", set_aside=False)[0]["file"]).csi[0]
    bed = simulate_bedroom(600, seed=1)
    rows = [
        _row(f"A real ESP32: {real.links[0].shape[2]} subcarriers, {real.rate_hz:.0f} a second", real),
        _row("WiFi, simulated: 64 subcarriers, 30 a second", bed),
        _row("The same, 100 a second", simulate_bedroom(120, seed=1, rate_hz=100)),
        _row("The same at 30 a second, sent as vitals", bed, as_vitals=True),
        _row("Worn sensor, simulated: 50 a second", simulate_phone([Act("stand", 270), Act("walk", 30)])[0]),
    ]
    header = ["Device", "Sent, MB a day", "Kept, MB a day", "Results, MB a day"]
    header += [f"Raw data of {_DEVICES}, kept for 7 days, GB", f"Results of {_DEVICES} for a year, GB"]
    note = (
        f"Scaled up from a few minutes of each. A recording expires whole, so 7 days' retention holds up to "
        f"{_KEPT_DAYS}. Add the last two columns, uploads, and a quarter to spare."
    )
    return [Table("Disk for each device", header, rows, note)]
