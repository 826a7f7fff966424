"""Live beds and their ceiling. It takes about 35 minutes, and needs an idle Linux machine.

The run on PostgreSQL needs DATABASE_URL and REDIS_URL.
"""

from benchmarks.common import Table
from benchmarks.live_beds import load_table, measure, steady_table
from benchmarks.site import services

_BEDS = 200


def tables() -> list[Table]:
    runs = [measure(_BEDS, 600, "csi", {}, climb=True)]
    with services() as urls:
        runs += [measure(_BEDS, 600, "csi", urls, climb=True)] if urls else []
    runs.append(measure(_BEDS, 180, "vitals", {}, climb=True))
    runs.append(measure(_BEDS, 180, "csi", {}, night=True))
    return [steady_table(runs), load_table(runs)]
