import numpy as np
import pytest

from sensing.sleep.figures import figures
from sensing.sleep.periods import Period, split_periods
from sensing.sleep.scoring import agreement
from sensing.sleep.signals import Signals


def hypnogram(*parts):
    """Pairs of a stage and its minutes."""
    return np.repeat(parts[::2], [2 * minutes for minutes in parts[1::2]])


def minutes(periods):
    return [(each.kind, each.start / 2, each.stop / 2) for each in periods]


def test_the_figures_of_a_night_worked_out_on_paper():
    stages = hypnogram(
        *("wake", 20, "nrem", 100, "wake", 2, "absent", 10, "wake", 8, "nrem", 50, "", 30),
        *("nrem", 150, "rem", 60, "wake", 5, "nrem", 60, "wake", 25),
    )
    night = figures(stages)
    assert (night.time_in_bed_min, night.total_sleep_min, night.efficiency) == (480, 420, 0.875)
    assert (night.latency_min, night.wake_after_onset_min, night.awakenings) == (20, 15, 2)
    assert (night.wake_min, night.rem_min, night.nrem_min) == (60, 60, 360)
    assert (night.absent_min, night.no_data_min, night.score) == (10, 30, 70)
    assert [(each.start_s, each.end_s) for each in night.bed_exits] == [(122 * 60, 132 * 60)]
    assert (night.pauses, night.breathing_median_bpm) == (None, None)


def test_breathing_figures_are_of_sleep_and_pauses_of_the_period():
    stages = hypnogram("wake", 10, "nrem", 50, "absent", 10)
    rate = np.r_[np.full(600, 25.0), np.linspace(10, 20, 3000), np.full(600, np.nan)]
    signals = Signals(breaths_per_min=rate, has_data=np.ones(4200, bool), pauses=[(900, 915), (4000, 4020)])
    night = figures(stages, Period(0, 120), signals)
    found = night.breathing_low_bpm, night.breathing_median_bpm, night.breathing_high_bpm
    assert found == pytest.approx((10.5, 15, 19.5))
    assert (night.pauses, night.pauses_per_hour) == ([(900, 915)], 1.2)


def test_latency_is_unknown_when_sleep_began_during_an_outage():
    stages = hypnogram("wake", 10, "", 60, "nrem", 400)
    night = figures(stages, split_periods(stages)[0])
    assert (night.latency_min, night.confidence) == (None, "fair")


def test_naps_stand_apart_and_a_long_waking_does_not_split_the_night():
    stages = hypnogram(
        *("absent", 60, "wake", 5, "nrem", 40, "absent", 200, "nrem", 3, "absent", 292),
        *("wake", 15, "nrem", 180, "wake", 130, "nrem", 200, "wake", 10, "absent", 200),
    )
    assert minutes(split_periods(stages)) == [("nap", 60, 105), ("main", 600, 1135)]


def test_an_afternoon_sleep_is_a_nap_while_the_night_is_to_come():
    stages = hypnogram("absent", 60, "nrem", 90, "absent", 200)
    assert minutes(split_periods(stages)) == [("main", 60, 150)]
    assert minutes(split_periods(stages, night_s=(9 * 3600, 19 * 3600))) == [("nap", 60, 150)]


def test_walking_about_is_not_time_in_bed():
    stages = hypnogram("absent", 10, "wake", 50, "nrem", 300)
    moving = np.zeros(360 * 60)
    moving[600:2400] = 1
    signals = Signals(breaths_per_min=moving + 14, has_data=moving >= 0, moving=moving)
    assert minutes(split_periods(stages, signals)) == [("main", 40, 360)]


def test_kappa_worked_out_on_paper():
    reference = hypnogram("wake", 5, "nrem", 5, "", 5)
    assert agreement(reference, hypnogram("absent", 4, "nrem", 6, "rem", 5)) == pytest.approx((0.8, 0.9))
