"""Hints to the workers. The database is the truth: whatever is enqueued must also be found by a sweeper."""

import logging
from functools import partial

from celery import current_app
from django.db import transaction
from kombu.exceptions import KombuError
from redis import RedisError

from apps.core.broker import key, redis_client

# analysis: whole recordings. live: stream chunks and alerts. chores: sweeps, and sending notices.
QUEUES = ("analysis", "live", "chores")

_log = logging.getLogger(__name__)


def enqueue(task: str, *ids: int | str) -> None:
    """Send the task named QUEUE.what once the transaction commits."""
    transaction.on_commit(partial(_send, task, ids))


def _send(task: str, ids: tuple[int | str, ...]) -> None:
    try:
        # Celery would go on trying to connect for seconds, with a request waiting.
        redis_client().ping()
        current_app.send_task(task, args=ids, ignore_result=True)
    except (KombuError, RedisError, OSError):
        _log.warning("The broker is away; %s waits for the sweeper", task)


def waiting(queue: str) -> int | None:
    """How many tasks the broker holds for a queue, or None if it does not answer."""
    try:
        return redis_client().llen(key(queue))
    except RedisError:
        return None
