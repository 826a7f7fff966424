import pytest

from benchmarks import faults


@pytest.mark.services
def test_killing_each_part_in_turn_loses_nothing():
    outcome = faults.run(beds=3, faults=("web", "workers", "broker", "database"), apart_s=1)
    assert outcome.retries > 0
    assert {name: found for name, (found, _) in outcome.figures.items()} == {
        name: due for name, (_, due) in outcome.figures.items()
    }
