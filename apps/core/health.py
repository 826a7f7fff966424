"""Which parts of the site answer."""

from contextlib import suppress
from typing import cast

from django.db import Error as DatabaseError
from django.db import connection
from redis import RedisError

from apps.core import disk
from apps.core.broker import key, redis_client
from apps.core.queue import QUEUES

BEAT_S = 2
_SILENT_AFTER_S = {**dict.fromkeys(QUEUES, 10), "scheduler": 20}


def note_alive(part: str) -> None:
    with suppress(RedisError):
        redis_client().set(key(f"alive:{part}"), 1, ex=_SILENT_AFTER_S[part])


def parts() -> dict[str, bool]:
    """The database, the broker, each queue's workers and the scheduler; and the disk, unless it is full."""
    try:
        beats = cast(
            list[bytes | None], redis_client().mget([key(f"alive:{part}") for part in _SILENT_AFTER_S])
        )
    except RedisError:
        beats = []
    alive = {part: bool(beats and beats[index]) for index, part in enumerate(_SILENT_AFTER_S)}
    return {"database": _database_answers(), "broker": bool(beats), **alive, "disk": not disk.is_full()}


def _database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1 FROM django_migrations LIMIT 1")
    except DatabaseError:
        return False
    return True
