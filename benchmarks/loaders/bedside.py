"""The recordings of motion and breathing, as bundles that hold none of their labels."""

import csv
import lzma
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import DATA, truth
from sensing import Bundle, load
from sensing.arrays import Complexes, Floats, Ints
from sensing.recording import CsiLink, CsiRecording

# Every other person in order of number, and every other file, was set aside before any was looked at.
PEOPLE_SET_ASIDE = ("s2", "s5", "s8", "s11", "s14", "s17", "s23")
SLOW_FILES = {False: ("part_1", "part_3", "part_5"), True: ("part_2", "part_4", "room2_part_1")}
BEDROOM_SET_ASIDE = ("vacio_02", "vacio_03", "mov_02", "mov_03")
EMPTY, MOVING, UNSCORED = 0, 2, -1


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


def esp32_clip(folder: str, file: str) -> Bundle:
    """A file of breathing-esp32 or falls-esp32."""
    with np.load(DATA / folder / file) as archive:
        parts, time_s = archive["iq"].astype(np.float32), archive["time_ms"] / 1000
    return bundle_of(time_s, (parts[:, 0] + 1j * parts[:, 1]).T[:, None, None])


def people_rows(folder: str, *, set_aside: bool) -> list[dict[str, str]]:
    return [row for row in truth(folder) if (row["person"] in PEOPLE_SET_ASIDE) == set_aside]


def bedrooms(state: str, *, set_aside: bool) -> list[Bundle]:
    return [
        capture("bedroom-esp32", row["file"])
        for row in truth("bedroom-esp32")
        if row["state"] == state and row["file"].startswith(BEDROOM_SET_ASIDE) == set_aside
    ]


def slow_link(name: str) -> tuple[Bundle, Ints]:
    """A file of motion-esp32s3-slow, and each second's label: `UNSCORED` within 2 s of a change or a gap."""
    with lzma.open(DATA / "motion-esp32s3-slow" / f"{name}.csv.xz", "rt") as file:
        rows = list(csv.DictReader(file))
    kept = ["timestamp_us", *(column for column in rows[0] if column.startswith("amp_"))]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "unlabelled.csv"
        lines = [kept, *([row[column] for column in kept] for row in rows)]
        path.write_text("".join(",".join(line) + "\n" for line in lines), encoding="utf-8")
        link = load([path]).links[0]
        bundle = bundle_of(link.time_s, link.read(0, len(link.time_s)))
    time_s = np.array([int(row["timestamp_us"]) - int(rows[0]["timestamp_us"]) for row in rows]) / 1e6
    given = np.array([UNSCORED if row["settling"] == "1" else int(row["label"]) for row in rows])
    labels = np.full(len(bundle.seconds), UNSCORED)
    for second in bundle.seconds:
        near = (time_s >= second - 2) & (time_s < second + 3)
        if np.diff([second - 2, *time_s[near], second + 3]).max() < 1 and len(set(given[near])) == 1:
            labels[second] = given[near][0]
    return bundle, labels


def spliced(*bundles: Bundle) -> Bundle:
    """The busiest links, one after the other."""
    links = [bundle.links[0] for bundle in bundles]
    starts_s = np.cumsum([0, *(link.time_s[-1] + 0.01 for link in links[:-1])])
    return bundle_of(
        np.concatenate([link.time_s + start_s for link, start_s in zip(links, starts_s, strict=True)]),
        np.concatenate([link.read(0, len(link.time_s)) for link in links]),
    )
