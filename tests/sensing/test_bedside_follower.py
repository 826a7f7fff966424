import json
import pickle
from dataclasses import asdict
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from sensing.radio.bedside.follower import REPLAY_S, Bedside, BedsideFollower, Evidence
from sensing.recording import CsiLink
from sensing.simulate.bedroom import breathing_chest, simulate_bedroom

pytestmark = pytest.mark.filterwarnings("error")

_TIME_S, _CHEST_M = breathing_chest(300, 15, seed=1)
SCENES = {
    "a trip": {"seed": 1, "movements": [(40, 46)], "absences": [(100, 220)]},
    "faint": {"seed": 0, "snr": 10, "movements": [(200, 206)]},
    "antennas": {"seed": 2, "rate_hz": 5, "shape": (3, 1, 30), "movements": [(60, 66)]},
    "still chest": {"seed": 1, "chest": (_TIME_S, _CHEST_M * (_TIME_S < 150))},
}


def packets(duration_s, **scene):
    link = simulate_bedroom(duration_s, **scene).links[0]
    return link.time_s, link.read(0, len(link.time_s))


@cache
def scene(name):
    return packets(300, **SCENES[name])


def link_of(recording, start_s=0, stop_s=np.inf):
    time_s, csi = recording
    rows = slice(*time_s.searchsorted([start_s, stop_s]))
    return CsiLink.from_array(time_s[rows], csi[rows])


def at_once(*recordings):
    return BedsideFollower().add([link_of(each) for each in recordings], np.inf)


def assert_alike(stream, whole):
    """The tolerance that the manual states."""
    for name in ("moving", "present", "stopped"):
        np.testing.assert_array_equal(getattr(stream, name), getattr(whole, name), err_msg=name)
    np.testing.assert_allclose(stream.statistic, whole.statistic, atol=0.01)
    np.testing.assert_allclose(stream.breaths_per_min, whole.breaths_per_min, atol=0.1)


@pytest.mark.parametrize("name", ["a trip", "faint", "antennas"])
def test_a_stream_equals_its_file_however_it_is_cut_and_pickled(name):
    whole, follower = at_once(scene(name)), BedsideFollower()
    stream = Bedside.unknown(0, len(whole))
    edges_s = np.cumsum([0, *np.random.default_rng(1).choice([0.2, 1.3, 5, 5, 31], 80)])
    for start_s, stop_s in pairwise(edges_s):
        stream.correct(follower.add([link_of(scene(name), start_s, stop_s)]))
        state = pickle.dumps(follower)
        assert len(state) < (500_000 if name == "antennas" else 200_000)
        follower = pickle.loads(state)
    stream.correct(follower.finish())
    assert_alike(stream, whole)
    assert np.nanmax(np.abs(stream.chest - whole.chest), initial=0) <= 0.1 * np.nanmax(whole.chest, initial=0)


def test_two_receivers_with_one_name_may_come_in_any_order():
    one, other = scene("a trip"), scene("faint")
    whole, follower = at_once(one, other), BedsideFollower()
    stream = Bedside.unknown(0, len(whole))
    for start_s in range(0, 300, 15):
        links = [link_of(each, start_s, start_s + 15) for each in (one, other)]
        stream.correct(follower.add(links[:: -1 if start_s % 2 else 1]))
    stream.correct(follower.finish())
    assert_alike(stream, whole)


@pytest.mark.parametrize(
    ("name", "column", "value", "change_s"),
    [("a trip", "present", 0, 100), ("still chest", "stopped", 1, 150)],
)
def test_the_newest_second_soon_shows_a_leaving_or_a_still_chest(name, column, value, change_s):
    follower, told_s = BedsideFollower(), []
    for stop_s in range(10, change_s + 80, 10):
        seen = follower.add([link_of(scene(name), stop_s - 10, stop_s)])
        assert seen.stop_s == stop_s
        told_s += [stop_s] * int(getattr(seen, column)[-1] == value)
    assert change_s < told_s[0] <= change_s + 70


def test_a_replay_with_the_evidence_goes_on_as_the_first_follower_would():
    recording, first = packets(520, seed=1, absences=[(100, 450)]), BedsideFollower()
    first.add([link_of(recording, 0, 400)])
    evidence = Evidence(**json.loads(json.dumps(asdict(first.evidence))))
    second, ignorant = BedsideFollower(evidence), BedsideFollower()
    replay = [link_of(recording, 400 - REPLAY_S, 400)]
    assert second.add(replay).present[-1] == 0
    assert np.isnan(ignorant.add(replay).present[-1])
    rest = [link_of(recording, 400)]
    assert_alike(second.add(rest).since(400), first.add(rest).since(400))


def test_packets_given_twice_change_nothing():
    follower = BedsideFollower()
    follower.add([link_of(scene("a trip"), 0, 60)])
    assert len(follower.add([link_of(scene("a trip"), 30, 60)])) == len(follower.add([])) == 0


def test_a_long_silence_costs_nothing_and_another_shape_may_follow():
    follower, (time_s, csi) = BedsideFollower(), scene("antennas")
    follower.add([link_of(scene("a trip"), 0, 60)])
    for start_s in (60, 86_400):
        seen = follower.add([link_of((time_s + start_s, csi), start_s, start_s + 55)])
        assert np.nanmedian(seen.since(start_s + 25).breaths_per_min) == pytest.approx(15, abs=1)
        assert len(seen) < 100
