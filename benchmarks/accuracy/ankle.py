"""Step length from ankle radios. There is no real recording, so walks are simulated."""

from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.common import Table
from benchmarks.loaders.ankle import standing_still
from sensing.analyses import analyze
from sensing.arrays import Floats
from sensing.bundle import Bundle
from sensing.errors import InputError
from sensing.recording import RssiRecording
from sensing.settings import Settings
from sensing.simulate.ankle import AnkleRadios, Gait, simulate_ankles

METHODS = ("rssi", "rssi-thresholds", "rssi-ewma")
STEP_LENGTHS_M = (0.35, 0.45, 0.55, 0.7, 0.8, 0.9)


@dataclass(frozen=True)
class Scene:
    """With `calibrated`, each device has its own loss, and is calibrated on one other walk."""

    radios: AnkleRadios = field(default_factory=AnkleRadios)
    settings: Settings = field(default_factory=Settings)
    calibrated: bool = True
    steps: int = 500
    bout_steps: int = 500
    step_lengths_m: tuple[float, ...] = STEP_LENGTHS_M
    calibration_step_m: float = 0.55


JOGGING = Scene(settings=Settings(activity="jogging"), step_lengths_m=(0.8, 0.9, 1.0), calibration_step_m=0.9)


def _walk(scene: Scene, radios: AnkleRadios, step_m: float, seed: int) -> tuple[RssiRecording, float, int]:
    speed_m_s = step_m * 2.7 if scene.settings.activity == "jogging" else min(step_m**2 / 0.35, 1.7)
    length_m = scene.steps * step_m
    stops = [(steps * step_m, 5.0) for steps in range(scene.bout_steps, scene.steps, scene.bout_steps)]
    # A corridor with a corner every 10 m.
    route_m = [(10 * ((leg + 1) // 2), 10 * (leg // 2)) for leg in range(round(length_m / 10) + 1)]
    recording, walked = simulate_ankles(route_m, Gait(speed_m_s, step_m), radios, stops=stops, seed=seed)
    return recording, walked.distance_m, walked.steps


def scene_errors(scene: Scene, methods: tuple[str, ...] = METHODS, devices: int = 3) -> dict[str, Floats]:
    """Each walk's error as a share: of step length by each method, and under "steps" of the count."""
    errors: dict[str, list[float]] = {name: [] for name in (*methods, "steps")}
    for device in range(devices):
        radios, settings = scene.radios, dict.fromkeys(methods, scene.settings)
        if scene.calibrated:
            radios = replace(radios, hardware_loss_db=4.0 + 5 * device)
            recording, distance_m, _ = _walk(scene, radios, scene.calibration_step_m, 100 * device + 99)
            bundle = Bundle.of([recording], replace(scene.settings, walked_distance_m=distance_m))
            for method in methods:
                correction_db = analyze("gait", bundle, method).summary["rssi_correction_db"]
                settings[method] = replace(scene.settings, rssi_correction_db=correction_db)
        for index, step_m in enumerate(scene.step_lengths_m):
            recording, distance_m, steps = _walk(scene, radios, step_m, 100 * device + index)
            for method in methods:
                summary = analyze("gait", Bundle.of([recording], settings[method]), method).summary
                errors[method].append((summary["step_length_m"] or 0) / (distance_m / steps) - 1)
            errors["steps"].append(summary["steps"] / steps - 1)
    return {name: np.array(values) for name, values in errors.items()}


def model_errors(noise_db: float, methods: tuple[str, ...] = METHODS) -> dict[str, Floats]:
    """The thesis's own equation, with ankles 0.1 m apart that swing as a sine, for two minutes."""
    errors: dict[str, list[float]] = {name: [] for name in (*methods, "steps")}
    time_s = np.arange(6000) / 50
    for seed, step_m in enumerate(STEP_LENGTHS_M * 2):
        steps = 150 + 10 * seed
        distance_m = np.hypot(0.1, step_m * np.sin(np.pi * steps * time_s / 120))
        loss_db = 20 * np.log10(2400 * distance_m) - 27.56 + 10
        rssi_dbm = -np.round(loss_db + np.random.default_rng(seed).normal(0, noise_db, len(time_s)))
        bundle = Bundle.of([RssiRecording(format="model", time_s=time_s, rssi_dbm=rssi_dbm, simulated=True)])
        for method in methods:
            summary = analyze("gait", bundle, method).summary
            errors[method].append(summary["step_length_m"] / step_m - 1)
        errors["steps"].append(summary["steps"] / steps - 1)
    return {name: np.array(values) for name, values in errors.items()}


def false_steps() -> tuple[int, int]:
    """Steps found between real phones that keep still, and the seconds searched."""
    steps = seconds = 0
    for recording in standing_still():
        try:
            summary = analyze("gait", Bundle.of([recording])).summary
        except InputError:
            continue
        steps, seconds = steps + (summary["steps"] or 0), seconds + summary["worn_s"]
    return steps, seconds


def tables() -> list[Table]:
    outdoor = Scene(AnkleRadios(direct_over_scattered=20), Settings(environment="outdoor"))
    harsh = AnkleRadios(rate_hz=20, direct_over_scattered=1.5, receiver_noise_db=3, lost_share=0.15)
    scored = [
        ("Indoors", scene_errors(Scene()), "3%"),
        ("Outdoors", scene_errors(outdoor), "3%"),
        ("Indoors, bouts of 10 steps", scene_errors(Scene(bout_steps=10)), "3%"),
        (
            "Jogging at the calibration's pace",
            scene_errors(replace(JOGGING, step_lengths_m=(0.9,) * 3)),
            "3%",
        ),
        ("Jogging at 0.8 to 1 m a step, with and without flight", scene_errors(JOGGING), "3%"),
        ("Indoors, uncalibrated radios with a true 10 dB", scene_errors(Scene(calibrated=False)), "3%"),
        ("Indoors, walks of only 100 steps", scene_errors(Scene(steps=100)), ""),
        ("Deep fading, 20 packets/s, 15% lost", scene_errors(Scene(harsh)), ""),
        ("The thesis's equation, uncalibrated, 2 dB of noise", model_errors(2), "3%"),
        ("The thesis's equation, uncalibrated, 6 dB of noise", model_errors(6), "3%"),
    ]
    rows = [
        [
            label,
            f"{np.abs(errors['rssi']).mean():.1%} (worst {np.abs(errors['rssi']).max():.1%})",
            *(f"{np.abs(errors[name]).mean():.1%}" for name in (*METHODS[1:], "steps")),
            target,
        ]
        for label, errors, target in scored
    ]
    steps, seconds = false_steps()
    return [
        Table(
            "Step length from ankle radios (simulated)",
            ["Walks", *(f"`{name}`" for name in METHODS), "Step count", "Target for `rssi`"],
            rows,
            "Simulated: mean absolute error of a walk's step length, over walks of about 500 steps (as "
            "many as the thesis pools) of 0.35 to 0.9 m; the equation's walks last two minutes. Unless a "
            "row says otherwise, each of three devices has its own loss, and each method is calibrated on "
            "one separate walk. The uncalibrated row gains from two effects that happen to cancel in the "
            "simulator: the ankles part by less than a step, and the calf shadows the signal. The "
            "estimator was developed, and the walks' length chosen, with this simulator in view.",
        ),
        Table(
            "False steps in real signal strength",
            ["Set", "Minutes searched", "Steps found"],
            [["ble-rssi-distance", f"{seconds / 60:.0f}", str(steps)]],
            "Phones on two people who stand still, so every step is false. The test for a walk was "
            "tightened with this set in view. It cannot check step length.",
        ),
    ]
