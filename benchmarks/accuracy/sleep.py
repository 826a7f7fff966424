"""Sleep stages against an expert's, figures against YASA's, and the whole chain through simulated radio."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from benchmarks.common import Table
from benchmarks.loaders.sleep import AirflowNight, airflow_night, dod_hypnograms, hmc_hypnograms
from sensing import Bundle, analyze
from sensing.simulate.bedroom import simulate_bedroom
from sensing.simulate.night import Profile, SimulatedBody, simulate_body, simulate_day
from sensing.sleep import relative
from sensing.sleep.analysis import signals_of
from sensing.sleep.figures import figures
from sensing.sleep.scoring import agreement
from sensing.sleep.signals import ABSENT, NO_DATA, NREM, REM, WAKE, Stages, is_asleep

KAPPA_TARGET = 0.55
_WEIGHTS = ("rem_above_z", "weight_per_z", "wake_bias", "weight_of_lost")


def kappa(reference: Stages, estimate: Stages) -> float:
    return agreement(reference, estimate)[0] or 0.0


def strict_kappa(reference: Stages, estimate: Stages) -> float:
    """With `absent` counted as wrong."""
    return kappa(reference, np.where(estimate == ABSENT, NO_DATA, estimate))


def default_stages(bundle: Bundle) -> Stages:
    return analyze("sleep", bundle).series["stage"]


def through_radio(night: AirflowNight, seed: int = 0) -> Bundle:
    """The airflow as a chest that moves about 5 mm, seen by one antenna pair at 30 packets a second."""
    smooth = sosfiltfilt(butter(2, 0.05, "highpass", fs=1, output="sos"), night.airflow)
    wave = resample_poly(smooth, 10, 1)
    chest = np.arange(len(wave)) / 10, wave * 0.0025 / np.percentile(np.abs(wave), 90)
    duration_s = len(night.airflow) - 0.5
    return Bundle.of([simulate_bedroom(duration_s, seed=seed, chest=chest, shape=(1, 1, 32))])


def in_bedroom(body: SimulatedBody, shape: tuple[int, int, int] = (1, 1, 32), seed: int = 1) -> Bundle:
    radio = simulate_bedroom(
        body.duration_s - 0.5,
        seed=seed,
        chest=body.chest,
        movements=body.movements,
        absences=body.absences,
        shape=shape,
    )
    return Bundle.of([radio])


def differences_from_yasa(hypnograms: list[Stages]) -> dict[str, float]:
    """The largest difference in each figure."""
    from yasa import Hypnogram

    differences = []
    for stages in hypnograms:
        ours = figures(stages)
        theirs = Hypnogram(np.char.upper(stages), n_stages=3).sleep_statistics()
        # YASA also counts the last waking, unless the record ends in sleep.
        awakenings = round(theirs["SFI"] * theirs["TST"] / 60) - (stages[-1] == WAKE)
        pairs = {
            "Time in bed, min": (ours.time_in_bed_min, theirs["TIB"]),
            "Total sleep, min": (ours.total_sleep_min, theirs["TST"]),
            "Latency, min": (ours.latency_min, theirs["SOL"]),
            "Wake after onset, min": (ours.wake_after_onset_min, theirs["WASO"]),
            "Efficiency": (ours.efficiency, theirs["SE"] / 100),
            "Awakenings": (ours.awakenings, awakenings),
            "Wake, min": (ours.wake_min, theirs["WAKE"]),
            "REM, min": (ours.rem_min, theirs["REM"]),
            "NREM, min": (ours.nrem_min, theirs["NREM"]),
        }
        differences.append([abs(a - b) for a, b in pairs.values()])
    return dict(zip(pairs, np.max(differences, axis=0).tolist(), strict=True))


def _row(name: str, reference: Stages, estimate: Stages, *, trained_on_it: bool = False) -> list[str]:
    def minutes(*names: str) -> str:
        return f"{np.isin(estimate, names).sum() / 2:.0f} ({np.isin(reference, names).sum() / 2:.0f})"

    asleep = kappa(*(np.where(each == REM, NREM, each) for each in (reference, estimate)))
    cells = [name, f"{asleep:.2f}", minutes(NREM, REM)]
    if trained_on_it:
        return [*cells, *["not scored"] * 3, ""]
    both = kappa(reference, estimate), strict_kappa(reference, estimate)
    return [*cells, minutes(REM), *(f"{each:.2f}" for each in both), f"≥ {KAPPA_TARGET}"]


def _stages_table(night: AirflowNight, stages: Stages) -> Table:
    signals, usual = signals_of(night.bundle()), relative.RelativeParameters()
    by_paper = analyze("sleep", night.bundle(), "smars").series["stage"]
    varied = [
        kappa(night.stages, relative.stage(signals, replace(usual, **{name: getattr(usual, name) * factor})))
        for name in _WEIGHTS
        for factor in (2 / 3, 3 / 2)
    ]
    experts = [
        kappa(np.where(second == NO_DATA, NO_DATA, first), second)
        for scorers in dod_hypnograms()
        for first, second in combinations(scorers, 2)
    ]
    return Table(
        "Sleep stages from one real night of airflow",
        [
            "Method",
            "Kappa, sleep or wake",
            "Sleep, min (expert)",
            "REM, min (expert)",
            "Kappa, three stages",
            "The same, absent as wrong",
            "Target",
        ],
        [
            _row("`relative` (default)", night.stages, stages),
            _row("`smars`", night.stages, by_paper, trained_on_it=True),
        ],
        "Sleep-EDF SC4001, a healthy woman of 33, cropped to 30 minutes either side of sleep; no motion "
        "channel. This night was in view, and says little about older or ill people: "
        "[the method](methods/sleep.md#how-far-the-stages-can-be-believed) has what is known of them. The "
        f"airflow sensor was off for {np.sum(stages == ABSENT) / 2:.0f} minutes of the crop, which come out "
        "`absent`: they count as wake, except in the last kappa. The shipped SVM was trained on this night, "
        "so only the untrained first step of `smars` is scored. Taking any one of the default's four "
        f"breathing weights to 2/3 or 3/2 gives {min(varied):.2f} to {max(varied):.2f}. "
        f"Two experts on the Dreem nights agree at {np.mean(experts):.2f} on average.",
    )


def _chain_table(night: AirflowNight, from_airflow: Stages) -> Table:
    from_radio = analyze("sleep", through_radio(night))
    day = simulate_day(Profile(bed_exits=2), seed=1)
    body = simulate_body(day)
    sleeper = analyze("sleep", in_bedroom(body))
    rows = [
        ("Real airflow", "Stages from the airflow itself", from_airflow, 0, from_radio),
        ("Real airflow", "The expert", night.stages, 0, from_radio),
        ("Simulated sleeper", "The simulator's stages", body.stages, len(day.bed_exits), sleeper),
    ]
    return Table(
        "Sleep stages through simulated radio",
        [
            "Chest driven by",
            "Compared with",
            "Kappa",
            "Accuracy",
            "Sleep, min (reference)",
            "Bed exits (true)",
        ],
        [
            [
                chest,
                against,
                *(f"{score:.2f}" for score in agreement(reference, result.series["stage"])),
                f"{result.summary['total_sleep_min']:.0f} ({is_asleep(reference).sum() / 2:.0f})",
                f"{result.summary['bed_exits']} ({exits})",
            ]
            for chest, against, reference, exits, result in rows
        ],
        "The radio is simulated: one antenna pair, 32 subcarriers, 30 packets/s, default methods. No real "
        "night of WiFi has been scored. The airflow rows have no body movement and were in view; time "
        "that the radio cannot tell counts as wrong. The last row shows only that the parts work "
        "together, since the simulator and the stager share their assumptions.",
    )


def pauses_through_radio(shape: tuple[int, int, int], seed: int, hours: float) -> tuple[int, int, int]:
    """How many pauses there were, how many of them were found, and how many were made up."""
    day = simulate_day(Profile(pauses_per_hour=30), seed=seed)
    start, stop = 13 * 3600, (13 + hours) * 3600
    true = [(begin - start, end - start) for begin, end in day.pauses if end > start and begin < stop]
    found = signals_of(in_bedroom(simulate_body(day, (start, stop)), shape, seed)).pauses or []
    overlaps = np.array([[a < end and begin < b for a, b in found] for begin, end in true], dtype=bool)
    return len(true), int(overlaps.any(axis=1).sum()), int((~overlaps.any(axis=0)).sum())


def _pauses_table() -> Table:
    rows = [
        [
            "×".join(map(str, shape)),
            *map(str, np.sum([pauses_through_radio(shape, seed, 1) for seed in (2, 3, 4)], axis=0)),
        ]
        for shape in ((1, 1, 32), (2, 2, 56))
    ]
    return Table(
        "Pauses in breathing through simulated radio",
        ["Receive × transmit × subcarriers", "Pauses", "Found", "False"],
        rows,
        "Simulated sleepers and radio, an hour in each of three rooms; the limits were set in a fourth. A "
        "faint signal hides pauses, so a count is a lower bound. No real night with apnoea has been scored.",
    )


def tables() -> list[Table]:
    night = airflow_night().cropped()
    stages = default_stages(night.bundle())
    differences = differences_from_yasa(hmc_hypnograms())
    return [
        _stages_table(night, stages),
        _chain_table(night, stages),
        _pauses_table(),
        Table(
            "Sleep figures against YASA",
            ["Figure", "Largest difference", "Target"],
            [[name, f"{value:.4f}", "0"] for name, value in differences.items()],
            f"Both sum up the same {len(hmc_hypnograms())} expert hypnograms of the HMC database.",
        ),
    ]
