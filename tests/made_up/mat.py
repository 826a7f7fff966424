"""The reader and the estimator of a made-up pressure mat. A file is "MAT", then a time and a load a line."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sensing.recording import Recording
from sensing.result import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class MatRecording(Recording):
    sensor: ClassVar[str] = "mat"

    load_kg: np.ndarray


def matches(source):
    return source.head.startswith(b"MAT\n")


def read(source, settings):
    with source.open() as file:
        time_s, load_kg = np.loadtxt(file, skiprows=1, unpack=True)
    return MatRecording(format="mat", time_s=time_s, load_kg=load_kg)


def perching(bundle):
    """Somebody on the edge of the bed puts only part of their weight on it."""
    mat = bundle.recordings[0]
    perched = ((mat.load_kg > 5) & (mat.load_kg < 40)).astype(float)
    return Result(
        analysis="perching",
        method="load",
        version=1,
        summary={"perched_share": float(perched.mean())},
        series={"time_s": mat.time_s, "moving": perched, "present": (mat.load_kg > 5).astype(float)},
        coverage=1.0,
        confidence="fair",
    )
