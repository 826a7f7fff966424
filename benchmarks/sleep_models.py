"""Derives what the sleep stagers ship with: `python -m benchmarks.sleep_models`.

It prints the tables for sensing/sleep/transitions.py and rewrites the shipped support vector machine.
"""

from benchmarks.loaders.sleep import airflow_night, dod_hypnograms, hmc_hypnograms
from sensing.arrays import Floats
from sensing.sleep.analysis import signals_of
from sensing.sleep.model import SHIPPED_MODEL, RemModel
from sensing.sleep.training import ScoredNight, fit
from sensing.sleep.transitions import count_transitions


def transitions() -> tuple[Floats, Floats]:
    """Sleep-EDF is left out, since the night that the stagers are scored on is among its hypnograms."""
    pairs, rem_share = count_transitions([*hmc_hypnograms(), *(scorers[0] for scorers in dod_hypnograms())])
    return pairs.round(4), rem_share.round(3)


def shipped_model() -> RemModel:
    night = airflow_night().cropped()
    return fit(
        [ScoredNight("SC4001", "00", signals_of(night.bundle()), night.stages)],
        "one night of one healthy adult (Sleep-EDF SC4001; Kemp and others, 2000; ODC-By 1.0)",
    )


if __name__ == "__main__":
    for name, table in zip(("TRANSITIONS", "REM_SHARE"), transitions(), strict=True):
        print(f"{name} = np.array({table.tolist()})")
    shipped_model().save(SHIPPED_MODEL)
