"""Hints to the workers. The database is the truth: whatever is enqueued must also be found by a sweeper."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import cast

from celery import current_app
from django.db import transaction
from kombu.exceptions import KombuError
from redis import RedisError

from apps.core.broker import key, redis_client

# analysis: whole recordings. live: stream chunks and alerts. chores: sweeps, and sending notices.
QUEUES = ("analysis", "live", "chores")
_TAKEN_AT_ONCE = 12
_RESENT_AT_ONCE = 200

_log = logging.getLogger(__name__)


def enqueue(task: str, *ids: int | str) -> None:
    """Send the task named QUEUE.what once the transaction commits."""
    transaction.on_commit(partial(_send, task, ids))


def enqueue_missing(task: str, ids: Iterable[int]) -> None:
    """For a sweeper: send the task for each id, unless the broker still holds that very task."""
    if wanted := dict.fromkeys(ids):
        with _unless_away(task):
            held = _held(task)
            for pk in [each for each in wanted if repr((each,)) not in held][:_RESENT_AT_ONCE]:
                enqueue(task, pk)


def gather(task: str, pk: int, *, urgent: bool = False) -> None:
    """Like `enqueue`, for a task that `gathers`: ids that come while its workers are busy share a message."""
    transaction.on_commit(partial(_gather, task, pk, urgent))


def take_gathered(task: str) -> list[int]:
    """The next few ids: the urgent, then the oldest. If more are left, another worker is called to them."""
    steps = redis_client().pipeline()
    steps.lrange(_ids_key(task), 0, _TAKEN_AT_ONCE - 1)
    steps.ltrim(_ids_key(task), _TAKEN_AT_ONCE, -1)
    steps.llen(_ids_key(task))
    ids, _, left = steps.execute()
    if left:
        _send(task, ())
    return [int(each) for each in ids]


def waiting(queue: str) -> int | None:
    """How many tasks the broker holds for a queue, or None if it does not answer."""
    return _length(key(queue))


def gathered(task: str) -> int | None:
    return _length(_ids_key(task))


def _held(task: str) -> set[str]:
    """The arguments of each waiting message, as Celery's protocol shows them in its headers."""
    messages = cast(list[bytes], redis_client().lrange(key(task.partition(".")[0]), 0, -1))
    headers = (json.loads(each)["headers"] for each in messages)
    return {each["argsrepr"] for each in headers if each["task"] == task}


def _send(task: str, ids: tuple[int | str, ...]) -> None:
    with _unless_away(task):
        # Celery would go on trying to connect for seconds, with a request waiting.
        redis_client().ping()
        current_app.send_task(task, args=ids, ignore_result=True)


def _gather(task: str, pk: int, urgent: bool) -> None:
    with _unless_away(task):
        push = redis_client().lpush if urgent else redis_client().rpush
        if push(_ids_key(task), pk) == 1:
            current_app.send_task(task, ignore_result=True)


@contextmanager
def _unless_away(task: str) -> Iterator[None]:
    try:
        yield
    except (KombuError, RedisError, OSError):
        _log.warning("The broker is away; %s waits for the sweeper", task)


def _ids_key(task: str) -> str:
    return key(f"ids:{task}")


def _length(name: str) -> int | None:
    try:
        return redis_client().llen(name)
    except RedisError:
        return None
