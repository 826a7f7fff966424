"""Tasks that never return, and tasks that wait, on a real site."""

import pytest

from benchmarks.site import Site, wait_for
from tests.site.conftest import home_on
from tests.support.recordings import breathing_npz

# Loaded into each of the site's processes. The first analysis hangs, and so does the first sweep of notices.
_SABOTAGE = """
import pathlib, time
from datetime import timedelta
from celery.signals import worker_init

def hanging_once(function):
    mark = pathlib.Path(__file__).with_name(function.__name__)

    def replacement(*arguments):
        if not mark.exists():
            mark.touch()
            time.sleep(3600)
        mark.write_text("ran again")
        return function(*arguments)

    return replacement

@worker_init.connect
def sabotage(**_):
    import sensing
    from apps.alerts import notices
    from apps.pipeline import uploads
    from apps.recordings import lease
    from workers import watchdog

    sensing.analyze, notices.sweep = hanging_once(sensing.analyze), hanging_once(notices.sweep)
    lease._RENEW_EVERY_S, uploads.LAPSES_AFTER, watchdog._GRACE_S = 0.5, timedelta(seconds=3), 4
"""


@pytest.mark.embedded
@pytest.mark.thorough
@pytest.mark.lengthy
def test_it_is_stopped_and_its_work_is_done_again(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(_SABOTAGE)
    limits = {"WARDWAVE_ANALYSIS_LIMIT_S": "15", "WARDWAVE_CHORES_LIMIT_S": "8"}
    with Site(tmp_path / "data", env={**limits, "PYTHONPATH": str(tmp_path)}) as site:
        home = home_on(site)
        form = {"data": {"subject": home.resident}, "files": {"file": breathing_npz()}}
        session = site.api(home.tokens["admin"], "POST", "sessions/", **form).json()
        assert site.analysed(home.tokens["admin"], session["id"])["status"] == "done"
        assert (tmp_path / "analyze").read_text() == "ran again"
        assert wait_for(lambda: (tmp_path / "sweep").read_text(), "the next sweep of notices")
        assert "analysis worker stopped" not in site.output


_SWEEPS = """
import workers.app
from apps.core import broker, queue

workers.app.app.conf.task_routes["idle.*"] = {"queue": "idle"}
for _ in range(3):
    queue.enqueue_missing("idle.session", [7, 8])
print(queue.waiting("idle"))
broker.redis_client().rpop(broker.key("idle"))
queue.enqueue_missing("idle.session", [7, 8])
print(queue.waiting("idle"))
broker.redis_client().delete(broker.key("idle"))
"""


@pytest.mark.site
def test_a_sweeper_sends_only_what_the_broker_does_not_hold(site):
    assert site.python(_SWEEPS).split() == ["2", "2"]
