"""A trained support vector machine as plain arrays, which NumPy alone can apply."""

import io
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from sensing.arrays import Bools, Floats
from sensing.errors import InputError

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("smars_model.npz")
_MAX_BYTES = 16 * 2**20


@dataclass(frozen=True, kw_only=True, eq=False)
class RemModel:
    """An RBF kernel over (rate deviation, rate variability), each less `mean` and over `scale`."""

    support: Floats
    weights: Floats
    intercept: float
    gamma: float
    mean: Floats
    scale: Floats
    trained_on: str

    def is_rem(self, features: Floats) -> Bools:
        scaled = (features - self.mean) / self.scale
        kernels = (np.exp(-self.gamma * ((self.support - row) ** 2).sum(axis=1)) for row in scaled)
        return np.array([kernel @ self.weights + self.intercept > 0 for kernel in kernels], dtype=bool)

    def save(self, path: Path) -> None:
        packed = io.BytesIO()
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        np.savez(packed, version=FORMAT_VERSION, **arrays)
        try:
            path.write_bytes(packed.getvalue())
        except OSError as error:
            raise InputError(f"the model cannot be written: {error.strerror}", path.name) from None

    @classmethod
    def load(cls, path: Path) -> "RemModel":
        if not path.is_file():
            raise InputError("there is no such sleep model", path.name)
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                    raise ValueError
            with np.load(path, allow_pickle=False) as stored:
                version = int(stored["version"])
                if version == FORMAT_VERSION:
                    return cls._checked(dict(stored))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError("this is not a sleep model from `wardwave train-sleep`", path.name) from None
        raise InputError(f"this sleep model has format {version}, and {FORMAT_VERSION} is needed", path.name)

    @classmethod
    def _checked(cls, stored: dict[str, np.ndarray]) -> "RemModel":
        count = len(stored["weights"])
        shapes = {
            "support": (count, 2),
            "weights": (count,),
            "intercept": (),
            "gamma": (),
            "mean": (2,),
            "scale": (2,),
        }
        arrays = {name: stored[name].astype(np.float64) for name in shapes}
        sound = all(
            arrays[name].shape == shape and np.isfinite(arrays[name]).all() for name, shape in shapes.items()
        )
        if not (sound and arrays["gamma"] > 0 and arrays["scale"].min() > 0):
            raise ValueError
        return cls(
            support=arrays["support"],
            weights=arrays["weights"],
            intercept=float(arrays["intercept"]),
            gamma=float(arrays["gamma"]),
            mean=arrays["mean"],
            scale=arrays["scale"],
            trained_on=str(stored["trained_on"]),
        )
