"""The summary that every method of `motion` gives."""

import numpy as np

from sensing.arrays import Floats


def motion_shares(moving: Floats, present: Floats) -> dict[str, float | None]:
    """Of the seconds with data. What is neither present nor absent could not be told."""
    known = np.isfinite(moving)
    seconds = {"motion": moving == 1, "present": present == 1, "absent": present == 0}
    return {
        f"{name}_fraction": float(each[known].mean()) if known.any() else None
        for name, each in seconds.items()
    }
