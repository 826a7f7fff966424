from dataclasses import replace

import numpy as np
import pytest

from sensing.analyses import analyze
from sensing.bundle import Bundle
from sensing.inertial.feet import both_feet, known_velocity, pressure
from sensing.recording import FeetRecording, Foot
from sensing.settings import Settings
from sensing.simulate.feet import Gait, Insoles, simulate_feet

pytestmark = pytest.mark.filterwarnings("error")

ROUTE = ((0, 0), (0, 12))


def gait_of(recording, method="zupt", **settings):
    return analyze("gait", Bundle.of([recording], Settings(**settings)), method)


def pressure_only(recording):
    return replace(
        recording, left=Foot(pressure=recording.left.pressure), right=Foot(pressure=recording.right.pressure)
    )


def test_noise_floor_is_mean_and_three_deviations_of_the_least_loaded():
    cells = np.vstack([np.tile([[1.0, 5], [3, 5]], (15, 1)), np.full((170, 2), 100.0)])
    np.testing.assert_allclose(pressure.noise_floor(cells), [2 + 3, 5])


def test_centre_of_pressure_is_the_weighted_mean_and_unknown_in_the_air():
    cells = np.array([[30.0, 10], [0, 0]])
    loading = pressure.Loading(cells, cells.sum(axis=1), np.zeros(2), 40.0)
    centre = pressure.centre_of_pressure(loading, np.array([[0.1, 0], [0.9, 0.2]]))
    np.testing.assert_allclose(centre, [[0.3, 0.05], [np.nan, np.nan]])


@pytest.mark.parametrize("cells", [1, 3, 16, 96])
def test_pressure_alone_gives_timing_and_no_lengths(cells):
    recording, truth = simulate_feet(ROUTE, Gait(0.6), Insoles(cells=cells))
    result = gait_of(pressure_only(recording))
    left = [each for each in result.events if each["foot"] == "left"]
    np.testing.assert_allclose([each["heel_strike_s"] for each in left], truth.left.heel_strike_s, atol=0.03)
    np.testing.assert_allclose([each["toe_off_s"] for each in left], truth.left.toe_off_s, atol=0.03)
    summary = result.summary
    assert (summary["steps"], summary["distance_m"], summary["speed_m_s"]) == (truth.steps + 1, None, None)
    assert summary["cadence_spm"] == pytest.approx(60 * 0.6 / truth.gait.step_m, rel=0.03)
    assert summary["double_support_s"] == pytest.approx(summary["stance_s"] - summary["swing_s"], abs=0.02)
    assert "no lengths" in result.warnings[0]


def test_swaying_from_foot_to_foot_is_not_walking():
    time_s = np.arange(3000) / 100
    sway = 40 * np.sin(2.5 * time_s)[:, None] * np.ones(4)
    recording = FeetRecording(
        format="t", time_s=time_s, left=Foot(pressure=90 + sway), right=Foot(pressure=90 - sway)
    )
    summary = gait_of(recording).summary
    assert (summary["steps"], summary["not_worn_s"]) == (0, 0)


def test_raw_counts_with_an_offset_a_dead_cell_and_a_spike():
    recording, truth = simulate_feet(ROUTE)
    counts = recording.left.pressure + 30
    counts[:, 5], counts[50, 0] = np.nan, 65_535
    result = gait_of(replace(recording, left=Foot(pressure=counts), right=None))
    np.testing.assert_allclose([each["toe_off_s"] for each in result.events], truth.left.toe_off_s, atol=0.03)


def test_an_unknown_layout_is_ordered_from_heel_to_toe_by_the_load():
    recording, _ = simulate_feet(ROUTE)
    order = np.random.default_rng(0).permutation(16)
    shuffled = replace(recording.left, pressure=recording.left.pressure[:, order], cell_xy=None)
    result = gait_of(replace(recording, left=shuffled))
    left, right = (result.summary["pressure_map"][side] for side in ("left", "right"))
    assert (left["layout"], right["layout"]) == ("assumed", "known")
    assert np.corrcoef(left["x"], recording.left.cell_xy[order, 0])[0, 1] > 0.95
    assert sum(right["mean_load"]) == pytest.approx(500, rel=0.25)
    path, stride = result.details["centre_of_pressure"], result.events[6]
    early, late = np.interp(
        [stride["heel_strike_s"] + 0.1, stride["heel_strike_s"] + 0.8],
        path["time_s"],
        path[f"{stride['foot']}_x"],
    )
    assert early < 0.35 < 0.6 < late


def test_rolling_geometry_with_the_papers_shoe():
    shoe = known_velocity.Shoe(length_m=0.125 / 0.42)
    flat_then_upright = known_velocity.after_heel_strike_m(np.array([0, np.pi / 2]), shoe)
    np.testing.assert_allclose(flat_then_upright, [[0.125, 0.029], [-0.029, 0.125]], atol=1e-9)
    to_toe_m = shoe.length_m - 0.125
    flat_then_upright = known_velocity.before_toe_off_m(np.array([0, np.pi / 2]), shoe)
    np.testing.assert_allclose(flat_then_upright, [[-to_toe_m, 0.029], [0.029, to_toe_m]], atol=1e-9)


def test_known_velocities_depend_on_the_shoe():
    recording, truth = simulate_feet(ROUTE)
    fitting, too_long = (gait_of(recording, "kupt", shoe_length_m=length_m) for length_m in (0.27, 0.36))
    assert fitting.summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.05)
    assert too_long.summary["distance_m"] > 1.02 * fitting.summary["distance_m"]
    assert (fitting.evidence, fitting.warnings) == ("simulation", [])


def test_one_cell_shows_no_roll_so_zero_velocity_serves():
    recording, truth = simulate_feet(ROUTE, insoles=Insoles(cells=1))
    result = gait_of(recording, "dfpc")
    assert result.summary["distance_m"] == pytest.approx(truth.distance_m, rel=0.02)
    assert "zero-velocity" in result.warnings[0]


@pytest.mark.parametrize(
    ("own", "other", "alike", "weight"),
    [(1, 1, 1, 0.5), (3, 1, 1, 0.25), (1, 1, 0.5, 2 / 3), (3, 1, 0, 1), (0, 0, 1, 1), (1, 0, 0, 1)],
)
def test_calibration_coefficient(own, other, alike, weight):
    assert both_feet.own_weight(own, other, alike) == pytest.approx(weight)


def test_calibration_moves_the_track_and_keeps_the_limp():
    recording, _ = simulate_feet(ROUTE, Gait(asymmetry=0.2))
    alone, together = gait_of(recording, "kupt"), gait_of(recording, "dfpc")
    assert [each["length_m"] for each in together.events] == [each["length_m"] for each in alone.events]
    assert together.summary["asymmetry"] == pytest.approx(0.2, abs=0.03)
    track_m = np.array([np.hypot(each["dx_m"], each["dy_m"]) for each in together.events])
    np.testing.assert_allclose(track_m, [each["calibrated_length_m"] for each in together.events])
    assert track_m[2:-2].std() < np.std([each["length_m"] for each in alone.events[2:-2]])
    assert together.summary["distance_m"] == pytest.approx(alone.summary["distance_m"], rel=0.03)
