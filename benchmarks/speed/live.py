"""Live beds: a chunk's cost, two large loads and a long run. Each stack takes an hour on an idle machine.

The runs on PostgreSQL need DATABASE_URL and REDIS_URL.
"""

import os

from benchmarks.common import Table
from benchmarks.live_beds import Load, beside_first_release, course_table, measure, steady_table
from benchmarks.site import services

_COST = Load(150, 420, falls=False)
_LOADS = (Load(400, 300, night=True), Load(1000, 300, "vitals", batch=50), Load(400, 1800))


def tables() -> list[Table]:
    runs = [measure(load, {}) for load in _LOADS]
    for load in _LOADS if os.environ.get("DATABASE_URL") else ():
        with services() as urls:
            runs.append(measure(load, urls))
    long_runs = runs[len(_LOADS) - 1 :: len(_LOADS)]
    return [beside_first_release(_COST), steady_table(runs), *map(course_table, long_runs)]
