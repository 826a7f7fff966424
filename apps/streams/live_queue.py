"""Tells the live workers which devices have new chunks.

A live process keeps its devices' estimators in memory, so a device goes to the same process for as long as
that lives. Each process has a lane: a set of device ids in the broker for each priority. Any process can
take any device, at the cost of reading its last minutes again. The sweeper replaces what the broker loses.
"""

import hashlib
import logging
import time
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache, partial
from typing import Any

from django.db import transaction
from django.utils import timezone
from redis import RedisError

from apps.core.broker import key, redis_client
from apps.devices.history import LIVE_S
from apps.devices.models import Device

_log = logging.getLogger(__name__)
_LAPSES_S = 8
# Beds are taken this often, so that many share each turn's queries. The turn's own time counts towards it.
_GATHER_S = 0.7


class Priority(IntEnum):
    WORN = 0
    BED = 1
    BACKFILL = 2


_TAKEN_AT_ONCE = {Priority.WORN: 40, Priority.BED: 80, Priority.BACKFILL: 1}


def _priority(device: Device, end_unix_s: float) -> Priority:
    """Worn sensors first: a fall is urgent within seconds, and what a bed shows within minutes."""
    if timezone.now().timestamp() - end_unix_s > LIVE_S:
        return Priority.BACKFILL
    return Priority.BED if device.senses_a_room else Priority.WORN


def wake(devices: Sequence[tuple[Device, float]], *, first: bool = False) -> None:
    """Queue each device, given the Unix time of its newest waiting data. A queued one keeps its place.

    With `first` they go to the front, in this order.
    """
    if ranked := [(device.pk, _priority(device, end_unix_s)) for device, end_unix_s in devices]:
        transaction.on_commit(partial(_push, ranked, first))


def _push(devices: Sequence[tuple[int, Priority]], first: bool) -> None:
    try:
        lanes, sets = _lanes(int(time.monotonic())), dict[str, dict[str, float]]()
        for place, (pk, rank) in enumerate(devices if lanes else ()):
            sets.setdefault(_key(_lane_of(pk, lanes), rank), {})[str(pk)] = place if first else time.time()
        for name, members in sets.items():
            redis_client().zadd(name, members, nx=not first)
    except (RedisError, OSError):
        _log.warning("The broker is away; new chunks wait for the sweeper")


@lru_cache(1)
def _lanes(second: int) -> tuple[str, ...]:
    """The lanes whose process is alive. `second` is only the cache key, so the answer lasts a second."""
    client: Any = redis_client()
    now_s, _ = client.time()
    for lapsed in client.zrangebyscore(key("lanes"), 0, now_s - _LAPSES_S):
        client.zrem(key("lanes"), lapsed)
        client.delete(*(_key(lapsed.decode(), rank) for rank in Priority))
    return tuple(sorted(name.decode() for name in client.zrange(key("lanes"), 0, -1)))


@lru_cache(20_000)
def _lane_of(device_id: int, lanes: tuple[str, ...]) -> str:
    """Rendezvous hashing: when a lane comes or goes, only its own devices move."""
    return max(lanes, key=lambda lane: hashlib.sha256(f"{lane}/{device_id}".encode()).digest())


def _key(lane: str, rank: Priority) -> str:
    return key(f"lane:{lane}:{rank.value}")


class Lane:
    """One live process's end of the queue. It counts as alive while `take` is being called."""

    def __init__(self, name: str) -> None:
        self._name, self._renew_at_s, self._next_turn_s = name, 0.0, 0.0

    def take(self) -> list[int]:
        """The devices to look at next, most urgent first. It waits a moment, unless there is a backlog."""
        client: Any = redis_client()
        if time.monotonic() >= self._renew_at_s:
            client.zadd(key("lanes"), {self._name: client.time()[0]})
            self._renew_at_s = time.monotonic() + 1
        # Redis rounds to milliseconds, and takes 0 to mean for ever.
        wait_s = self._next_turn_s - time.monotonic()
        woken = client.bzpopmin(_key(self._name, Priority.WORN), wait_s) if wait_s > 0.01 else None
        steps = client.pipeline(transaction=False)
        for rank, most in _TAKEN_AT_ONCE.items():
            steps.zpopmin(_key(self._name, rank), most)
        taken = steps.execute()
        has_more = any(len(ids) == most for ids, most in zip(taken, _TAKEN_AT_ONCE.values(), strict=True))
        self._next_turn_s = 0 if has_more else time.monotonic() + _GATHER_S
        ids = [*([woken[1]] if woken else []), *(pk for ids in taken for pk, _ in ids)]
        return list(dict.fromkeys(map(int, ids)))
