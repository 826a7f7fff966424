"""A worker must take tasks again after any trouble with its broker."""

import os
import signal
import time
from contextlib import suppress

import pytest
import redis

from benchmarks.site import Site, wait_for

pytestmark = [pytest.mark.site, pytest.mark.embedded]


@pytest.mark.lengthy
def test_a_task_that_starts_while_the_broker_is_dead_does_not_block_its_worker(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("trouble") / "data") as site:
        send = "from apps.core.queue import enqueue\nfor _ in range(3): enqueue('analysis.session', 0)\n"
        where = "from django.conf import settings\nprint(settings.REDIS_URL, settings.REDIS_PREFIX)"
        # Children are listed after their parents, so this has the process that does the analysing.
        roles = {role: pid for pid, role in site.roles().items()}
        os.kill(roles["analysis"], signal.SIGSTOP)
        url, prefix = site.python("import workers.app\n" + send + where).split()
        broker, queue = redis.Redis.from_url(url), f"{prefix}analysis"
        wait_for(lambda: broker.llen(queue) == 2, "the worker to hold a task")

        # The supervisor is held, so that the broker is still dead when the worker starts on that task.
        os.kill(site.process.pid, signal.SIGSTOP)
        try:
            os.kill(roles["broker"], signal.SIGKILL)
            os.kill(roles["analysis"], signal.SIGCONT)
            time.sleep(1)
        finally:
            os.kill(site.process.pid, signal.SIGCONT)

        def all_taken():
            with suppress(redis.ConnectionError):
                return broker.llen(queue) == 0

        wait_for(all_taken, "the worker to take the rest")
        assert "left its tasks waiting" not in site.output
