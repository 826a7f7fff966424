from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.accuracy.nurse_list import false_flags, shares_found
from sensing.changes import DOWN, SIGNS, UP, find_change
from sensing.usual import usual_ranges

FIRST = date(2025, 1, 1)
BREATHING = "breathing_median_bpm"


def day(number):
    return FIRST + timedelta(days=number)


def last_change(values, name=BREATHING, **more):
    by_day = {day(at): each for at, each in enumerate(values) if each is not None}
    return find_change(by_day, day(len(values) - 1), SIGNS[name], **more)


@pytest.mark.parametrize("over_days", [1, 30])
@pytest.mark.parametrize("steady_days", [35, 120])
def test_a_month_of_decline_neither_moves_nor_widens_the_usual_range(over_days, steady_days):
    numbers = np.arange(steady_days + 35)
    steady = 0.8 + 0.02 * np.sin(2.0 * numbers)
    speeds = steady - 0.2 * np.clip((numbers - steady_days + 1) / over_days, 0, 1)
    days = [day(int(each)) for each in numbers]
    ranges = usual_ranges(zip(days, speeds.tolist(), strict=True), days[steady_days:], SIGNS["speed_m_s"])
    assert [each.median for each in ranges] == pytest.approx([0.8] * 35, abs=0.01)
    assert max(each.reach for each in ranges) < 0.06


def test_a_new_level_becomes_usual_in_the_end_and_the_range_never_spans_both():
    points = [(day(at), 16 + 0.3 * (at % 3) + 6 * (at >= 100)) for at in range(200)]
    ranges = usual_ranges(points, [day(at) for at in range(100, 200)], SIGNS[BREATHING])
    assert (ranges[55].place(22), ranges[-1].place(22)) == ("above", "within")
    assert max(each.reach for each in ranges) < 2


def test_one_sharp_night_counts_even_in_somebody_who_varies():
    for usual in ([16] * 8, [14.5, 16, 17.5, 16] * 7):
        change = last_change([*usual, 20])
        assert (change.kind, change.direction, change.against) == ("sharp", UP, 16)
    assert last_change([16] * 20 + [12]).direction == DOWN
    assert last_change([16] * 6 + [20]) is None


def test_a_smaller_change_counts_on_its_third_night_unless_they_lie_far_apart():
    assert last_change([16] * 20 + [18.2] * 2) is None
    change = last_change([16] * 20 + [18.2] * 3)
    assert (change.kind, change.since) == ("lasting", day(20))
    assert last_change([16] * 20 + [18.2, None, None, None, 18.2, 18.2]) is None


def test_what_is_old_gives_way_but_a_further_turn_is_new_again():
    new, old = last_change([16] * 30 + [20]), last_change([16] * 30 + [20] * 14)
    assert (new.is_ongoing, old.is_ongoing, old.weight < new.weight / 2) == (False, True, True)
    worse = last_change([16] * 30 + [20] * 14 + [24])
    assert (worse.kind, worse.against, worse.is_ongoing) == ("jump", 20, False)


def test_a_relapse_counts_in_somebody_who_was_ill_when_first_measured():
    change = last_change([20] * 14 + [16] * 10 + [20])
    assert (change.kind, change.against) == ("jump", 16)


def test_a_high_value_counts_when_it_is_usual_and_when_nothing_is():
    assert last_change([25] * 30, "pauses_per_hour").kind == "high"
    assert last_change([25], "disturbances_per_hour").against is None


def test_an_improvement_and_doubtful_days_raise_nothing():
    assert last_change([0.6] * 20 + [0.9], "speed_m_s") is None
    assert last_change([1] * 20 + [6], "bed_exits", doubtful={day(at) for at in range(20)}) is None


def test_steady_residents_are_seldom_flagged_and_a_fever_is_found():
    listed = np.logical_or.reduce(list(false_flags(84, 1, range(20)).values()))
    assert listed.sum() / 20 < 1
    assert shares_found("Breathing 4 a minute faster", 84, 1, range(40))[0] > 0.85
