"""Times gaitmap on a walk saved as .npz, and prints JSON. Runs in gaitmap's own interpreter."""

import json
import sys
import time
from typing import Any

import gaitmap
import numpy as np
import pandas as pd
from gaitmap.parameters import SpatialParameterCalculation
from gaitmap.trajectory_reconstruction import RegionLevelTrajectory, RtsKalman, StrideLevelTrajectory

_COLUMNS = ["acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"]
_SIDES = ("left", "right")


def main(path: str) -> None:
    saved = np.load(path)
    rate_hz = float(saved["rate_hz"])
    data = {side: pd.DataFrame(saved[side], columns=_COLUMNS) for side in _SIDES}
    strides, regions = {}, {}
    for side in _SIDES:
        events = pd.DataFrame(saved[f"{side}_strides"], columns=["start", "end", "ic", "tc"])
        strides[side] = events.assign(min_vel=events["start"], pre_ic=events["ic"].shift()).rename_axis(
            "s_id"
        )
        regions[side] = pd.DataFrame({"start": [0], "end": [len(data[side])]}).rename_axis("roi_id")

    def by_stride() -> Any:
        return StrideLevelTrajectory().estimate(data, strides, sampling_rate_hz=rate_hz)

    def by_kalman() -> Any:
        smoother = RegionLevelTrajectory(ori_method=None, pos_method=None, trajectory_method=RtsKalman())
        return smoother.estimate_intersect(data, regions, stride_event_list=strides, sampling_rate_hz=rate_hz)

    seconds = {}
    for name, trajectories in (("stride by stride", by_stride), ("Kalman smoother", by_kalman)):
        taken = []
        for _ in range(3):
            started = time.process_time()
            path_of = trajectories()
            SpatialParameterCalculation().calculate(
                strides, path_of.position_, path_of.orientation_, sampling_rate_hz=rate_hz
            )
            taken.append(time.process_time() - started)
        seconds[name] = min(taken)
    print(json.dumps({"version": gaitmap.__version__, "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1])
