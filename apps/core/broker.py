"""The site's Redis. It holds only what may be lost: task hints and heartbeats."""

from functools import cache

from django.conf import settings
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry


@cache
def redis_client() -> Redis:
    # One immediate retry replaces a connection that a restart broke, without holding up a request.
    client: Redis = Redis.from_url(
        settings.REDIS_URL, socket_timeout=2, socket_connect_timeout=2, retry=Retry(NoBackoff(), 1)
    )
    return client


def key(name: str) -> str:
    return f"{settings.REDIS_PREFIX}{name}"
