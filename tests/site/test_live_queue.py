"""The live workers' lanes, on a real Redis."""

import pytest

from apps.core.broker import key, redis_client
from apps.streams import live_queue
from apps.streams.live_queue import Lane, Priority

pytestmark = pytest.mark.services


def pushed(devices):
    live_queue._lanes.cache_clear()
    live_queue._push(devices)


@pytest.fixture(autouse=True)
def _own_lanes(monkeypatch):
    monkeypatch.setattr(live_queue, "_GATHER_S", 0.02)
    yield
    redis_client().delete(key("lanes"))


def test_worn_sensors_go_first_and_backfill_one_at_a_time():
    lane = Lane("only")
    assert lane.take() == []
    pushed([(1, Priority.BACKFILL), (2, Priority.BACKFILL), (3, Priority.BED), (4, Priority.WORN)])
    pushed([(3, Priority.BED), (5, Priority.BED)])
    assert [lane.take() for _ in range(3)] == [[4, 3, 5, 1], [2], []]


def test_a_device_keeps_its_lane_until_that_lapses():
    lanes, devices = [Lane(name) for name in "abc"], [(pk, Priority.BED) for pk in range(60)]

    def shares():
        pushed(devices)
        return [set(lane.take()) for lane in lanes]

    shares()
    first = shares()
    assert (sum(map(len, first)), all(first), shares()) == (60, True, first)
    redis_client().zadd(key("lanes"), {"c": 1})
    del lanes[-1]
    one, other = shares()
    assert (first[0] <= one, first[1] <= other, len(one | other)) == (True, True, 60)
