from datetime import UTC, datetime

import numpy as np

from apps.recordings.lease import Lease
from benchmarks import logger_files
from tests.support.recordings import upload

NOON_S = 1_751_371_200  # 1 July 2025.


def test_a_loggers_days_are_shown_with_progress_on_the_way(home, browse, monkeypatch):
    stages, update = [], Lease.update

    def noting(lease, **values):
        stages.append(values.get("stage"))
        return update(lease, **values)

    monkeypatch.setattr(Lease, "update", noting)
    acc_g = np.random.default_rng(0).normal([0, 0.6, 0.8], 0.01, (6000, 3))
    minutes = [logger_files.cwa_blocks(acc_g, NOON_S + day * 86_400) for day in range(3)]
    session = upload(home.resident, logger_files.cwa_header("_p=left+wrist") + b"".join(minutes), "week.cwa")
    assert (session.status, session.samples) == ("done", 18_000)
    assert abs(session.started_at - datetime(2025, 7, 1, 11, tzinfo=UTC)).total_seconds() < 0.01
    assert {"Analysing gait, day 1 of 3", "Analysing falls, day 3 of 3"} <= set(stages)
    assert browse("carer").get(session.get_absolute_url()).text.count("Wed 02 Jul 2025") == 2
