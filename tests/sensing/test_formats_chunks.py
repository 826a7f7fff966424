"""The shortcut for a stream's chunks gives what the general readers give."""

import io
from dataclasses import fields, replace

import numpy as np
import pytest

from sensing import InputError, Settings
from sensing.formats import chunks, read_bytes
from sensing.formats.plain_writer import plain_bytes
from sensing.recording import VitalsRecording
from sensing.simulate.bedroom import simulate_bedroom


def csi(random):
    recording = simulate_bedroom(1, seed=int(random.integers(9)), shape=(1, 1, 4), start_unix_s=1.7e9)
    link = recording.links[0]
    if random.random() < 0.5:
        named = replace(link, transmitter="aa:bb", bandwidth_mhz=20.0, carrier_mhz=None)
        return plain_bytes(replace(recording, links=(named,), simulated=False))
    time_s, values, file = link.time_s.copy(), link.read(0, 99).copy(), io.BytesIO()
    time_s[3] += random.choice([0, 0, 0, -0.5, 500])
    values[5] *= random.choice([1, 1, 1, 0, np.nan, 1e30])
    np.savez(file, time_s=time_s, csi=values, carrier_mhz=random.choice([5200.0, 5200.0, 5.2]))
    return file.getvalue()


def vitals(random):
    count = int(random.choice([1, 2, 5, 30]))
    time_s = 1.7e9 + random.choice([0, 0.25]) + np.cumsum(random.choice([1] * 40 + [0, 9], count))
    rate = np.round(random.choice([15, 15, 0.25, 0, np.nan, 200]) * random.uniform(0.9, 1.1, count), 2)
    rate[random.random(count) < 0.2] = np.nan
    motion = np.round(random.choice([1, 1, 1, 0, 80]) * random.random(count), 4)
    present = random.choice([0, 1, np.nan], count) if random.random() < 0.5 else None
    columns = {"breaths_per_min": rate, "motion": motion, "judged_present": present}
    return plain_bytes(VitalsRecording(format="", time_s=time_s, simulated=random.random() < 0.5, **columns))


def described(value):
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, np.nan_to_num(value, nan=-1).tobytes()
    if isinstance(value, list | tuple):
        return [described(each) for each in value]
    if hasattr(value, "time_s"):
        own = {each.name: getattr(value, each.name) for each in fields(value)} | {
            "rows_read": getattr(value, "samples", 0)
        }
        return {name: described(each(0, 999) if name == "read" else each) for name, each in own.items()}
    return value


def outcome(read, data, settings):
    try:
        return described(read(data, settings))
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("make", [csi, vitals])
def test_it_agrees_on_sound_and_damaged_chunks(make, monkeypatch):
    random, general = np.random.default_rng(0), []
    monkeypatch.setattr(chunks, "read_bytes", lambda *given: general.append(1) or read_bytes(*given))
    for _ in range(300):
        data, settings = bytearray(make(random)), Settings(carrier_mhz=random.choice([None, 2437.0]))
        if random.random() < 0.3:
            # The shortcut does not read a zip's directory, which is in its last quarter.
            data[random.integers(len(data) * 3 // 4)] = random.choice(list(b"0.,\n\xff"))
        data = bytes(data[: -9 if random.random() < 0.1 else None])
        assert outcome(chunks.read_chunk, data, settings) == outcome(read_bytes, data, settings), data
    assert 50 < len(general) < 250
