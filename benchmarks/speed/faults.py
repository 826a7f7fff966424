"""Faults under 200 live beds. The full disk needs root, and the database's death PostgreSQL's programs."""

import os

from benchmarks import faults, servers
from benchmarks.common import Table

_BEDS = 200


def tables() -> list[Table]:
    kills = ("web", "workers", "broker")
    trials = [(*kills, "disk") if os.geteuid() == 0 else kills]
    trials += [(*kills, "database")] if servers.postgres_programs() else []
    return [faults.table(_BEDS, each) for each in trials]
