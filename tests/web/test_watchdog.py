from types import SimpleNamespace

import pytest

from apps.core import health
from workers import watchdog


@pytest.mark.parametrize(
    ("waiting", "running", "taken_each_beat", "stops"),
    [
        (3, [], 0, True),
        (0, [], 0, False),
        (None, [], 0, False),
        (3, ["a night"], 0, False),
        (3, [], 1, False),
    ],
)
def test_a_worker_stops_only_if_it_idles_while_tasks_wait(
    monkeypatch, waiting, running, taken_each_beat, stops
):
    state, beats = SimpleNamespace(all_total_count=[0], active_requests=running, should_terminate=None), []
    monkeypatch.setattr(watchdog, "state", state)
    monkeypatch.setattr(watchdog, "waiting", lambda queue: waiting)
    monkeypatch.setattr(health, "note_alive", beats.append)
    dog, due = watchdog.Watchdog("live"), watchdog.STUCK_AFTER_S // health.BEAT_S
    for _ in range(due):
        assert not state.should_terminate
        state.all_total_count[0] += taken_each_beat
        dog.beat()
    assert bool(state.should_terminate) == stops
    assert len(beats) == due - stops
