"""The recordings of motion and breathing, as bundles that hold none of their labels."""

import numpy as np

from benchmarks.common import DATA
from sensing import Bundle, load
from sensing.arrays import Complexes, Floats
from sensing.recording import CsiLink, CsiRecording


def bundle_of(time_s: Floats, csi: Complexes) -> Bundle:
    return Bundle.of([CsiRecording.from_links([CsiLink.from_array(time_s, csi)], format="npz")])


def espectre(file: str) -> Bundle:
    """These files have a length but no packet times, so packets are spread evenly over it."""
    with np.load(DATA / "motion-esp32-espectre" / file) as archive:
        pairs, duration_s = archive["csi_data"].astype(np.float32), float(archive["duration_ms"]) / 1000
    csi = pairs[:, 1::2] + 1j * pairs[:, 0::2]
    return bundle_of(np.arange(len(csi)) * duration_s / len(csi), csi[:, None, None])


def phantom(row: dict[str, str]) -> Bundle:
    real, imaginary, status = (
        np.loadtxt(DATA / "breathing-phantom-atheros" / row[column], delimiter=",")
        for column in ("file", "imag_file", "status_file")
    )
    return bundle_of(status[:, 0], (real + 1j * imaginary).reshape(-1, 3, 3, 114)[:, :, :2, :56])


def capture(folder: str, file: str) -> Bundle:
    return load([DATA / folder / file])


def thinned(bundle: Bundle, rate_hz: float) -> Bundle:
    """Every n-th packet of the busiest link, as a slower transmitter would have given."""
    link = bundle.links[0]
    step = max(1, round((bundle.csi[0].rate_hz or 0) / rate_hz))
    return bundle_of(link.time_s[::step], link.read(0, len(link.time_s))[::step])


def shuffled(bundle: Bundle, seed: int) -> Bundle:
    """The same packets in a random order: a real receiver's noise, with no rhythm left in it."""
    link = bundle.links[0]
    return bundle_of(link.time_s, np.random.default_rng(seed).permutation(link.read(0, len(link.time_s))))
