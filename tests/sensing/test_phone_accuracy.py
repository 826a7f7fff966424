import numpy as np
import pytest

from benchmarks import train_gate
from benchmarks.accuracy import steps
from benchmarks.loaders import worn
from sensing.inertial.phone.gate import window_scores
from sensing.inertial.phone.wear import stillness, worn_seconds

pytestmark = pytest.mark.shared
DEFAULT = steps.method("steps")


@pytest.fixture(scope="module")
def pocket_trials():
    trials = [each for each in train_gate.labelled_trials() if each.position in ("pocket", "right leg")]
    people = sorted({each.person for each in trials})[:11]
    return [each for each in trials if each.person in people]


def test_oxford_counts():
    errors = steps.count_errors(DEFAULT, worn.oxford)
    assert np.mean(errors) <= 0.02
    assert max(errors) <= 0.10


def test_brajdic_counts_are_no_worse_for_the_gate():
    gated, ungated = (np.mean(steps.count_errors(find, worn.brajdic)) for find in (DEFAULT, steps.ungated))
    assert gated <= min(0.05, ungated)


def test_distance_with_no_height():
    assert np.mean(steps.distance_errors(DEFAULT)) <= 0.06


@pytest.mark.parametrize(("placement", "strikes"), [("waist", 0.85), (None, 0.75)])
def test_speed_of_slow_turning_bouts(placement, strikes):
    error, found = steps.bout_scores(DEFAULT, placement=placement)
    assert error <= 0.10
    assert found >= strikes


def test_the_gate_on_unseen_people(pocket_trials):
    # Two folds of eleven people, and the pocket alone, which is quick; the accuracy table trains in full.
    assert steps.balanced_accuracy(list(steps.held_out("default", pocket_trials, folds=2))) >= 0.95


@pytest.mark.parametrize("kind", ["default", "tree", "svm"])
def test_the_shipped_arrays_match_the_features(pocket_trials, kind):
    scored = [each for each in pocket_trials[::3] if each.travels is not None]
    assert np.mean([np.mean((window_scores(each.block, kind) > 0) == each.travels) for each in scored]) > 0.9


def test_people_who_keep_still_are_wearing_it(pocket_trials):
    still = [each.block for each in pocket_trials if each.activity in ("sitting", "standing")]
    assert np.mean([worn_seconds(stillness(each)[1].astype(float)).mean() for each in still]) >= 0.97
