"""The live workers' lanes, on a real Redis."""

from types import SimpleNamespace

import pytest
from redis import Redis

from apps.core.broker import key, redis_client
from apps.streams import live_queue
from apps.streams.live_queue import Lane, Priority

pytestmark = pytest.mark.services


def pushed(devices, first=False):
    live_queue._lanes.cache_clear()
    live_queue._push(devices, first)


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


def test_devices_that_a_turn_left_unread_go_before_those_that_came_since():
    lane = Lane("only")
    lane.take()
    pushed([(pk, Priority.BED) for pk in (1, 2, 7)])
    pushed([(9, Priority.BED), (7, Priority.BED)], first=True)
    assert lane.take() == [9, 7, 1, 2]


def test_a_long_turn_is_not_followed_by_a_wait(monkeypatch):
    lane, waits, now_s = Lane("only"), [], [1000.0]
    monkeypatch.setattr(live_queue, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    monkeypatch.setattr(live_queue, "_GATHER_S", 0.75)
    monkeypatch.setattr(Redis, "bzpopmin", lambda client, name, wait_s: waits.append(wait_s))
    for turn_s in (0.25, 2, 0):
        lane.take()
        now_s[0] += turn_s
    assert waits == [0.5]
