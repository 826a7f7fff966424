"""Every page with 200 residents and a year of results, beside the same with two. Needs 3 GB of free disk."""

import os
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

from django.db import connection

from benchmarks.common import Table
from wardwave import startup

_FEW, _MANY = 2, 200
# The small site is there for its query counts.
_REQUESTS = {_FEW: 5, _MANY: 20}
_SHOWN = 12
_TARGET_MS = 200

_Times = dict[str, tuple[float, int]]


def _load_site(folder: Path) -> None:
    """No setting of the shell may point it at a real site."""
    for name in [each for each in os.environ if each.startswith(("WARDWAVE_", "DATABASE_URL", "REDIS_URL"))]:
        del os.environ[name]
    os.environ["WARDWAVE_LOG_LEVEL"] = "error"
    startup.load_site(folder)


def _prepare(folder: Path) -> dict[str, list[str]]:
    _load_site(folder)
    startup.migrate()
    from benchmarks.speed._one_day import first_day
    from benchmarks.speed._page_times import find_addresses

    first_day()
    addresses = find_addresses()
    connection.close()
    return addresses


def _measure(folder: Path, residents: int, addresses: dict[str, list[str]]) -> _Times:
    _load_site(folder)
    # As the web server loads it.
    import_module("wardwave.wsgi")
    from benchmarks.speed._copies import multiply
    from benchmarks.speed._page_times import bring_to_life, time_pages

    multiply(folder / "wardwave.sqlite3", residents)
    bring_to_life()
    return time_pages(addresses, _REQUESTS[residents])


def _measure_both() -> list[_Times]:
    """Each step has a new process, because Django's settings can be loaded only once."""
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(1, max_tasks_per_child=1) as process:
        one_day, found = Path(scratch) / "one-day", []
        addresses = process.submit(_prepare, one_day).result()
        for residents in (_FEW, _MANY):
            folder = shutil.copytree(one_day, Path(scratch) / str(residents))
            found.append(process.submit(_measure, folder, residents, addresses).result())
    return found


def _row(name: str, pages: list[str], few: _Times, many: _Times) -> list[str]:
    """The worst of these pages in each column."""
    many_ms, few_ms = (max(times[page][0] for page in pages) for times in (many, few))
    queries = [str(max(times[page][1] for page in pages)) for times in (many, few)]
    return [name, f"{many_ms:.0f}", f"{few_ms:.0f}", str(_TARGET_MS), *queries]


def tables() -> list[Table]:
    few, many = _measure_both()
    pages = sorted(many, key=lambda page: -many[page][0])
    rows = [_row(f"`{page}`", [page], few, many) for page in pages[:_SHOWN]]
    rows.append(_row(f"The other {len(pages) - _SHOWN}, at most", pages[_SHOWN:], few, many))
    over = sum(many[page][0] > _TARGET_MS for page in pages)
    growing = ", ".join(f"`{page}`" for page in pages if many[page][1] > few[page][1])
    return [
        Table(
            f"Pages, with {_MANY} residents and a year of results",
            ["Page", f"{_MANY} residents, ms", f"{_FEW} residents, ms", "Target", "Queries", f"With {_FEW}"],
            rows,
            f"Over the target: {over} of {len(pages)}. Queries that grow: {growing or 'none'}. "
            f"The 95th percentile of {_REQUESTS[_MANY]} requests after the first ({_REQUESTS[_FEW]} with "
            f"{_FEW} residents), in CPU time, which leaves out "
            "waiting for the disk. An admin asks for every page and API route that answers a GET, except "
            "downloads, through all of Django on SQLite, with no web server or broker. One simulated day "
            "goes through the real pipeline, and its rows are copied to every resident and day: three "
            "recordings, a night, five walks, a track, an alert and five audit entries. Each resident has "
            "two devices and a fall a month, and one in ten an open alert. Only the resident whose pages "
            "are opened has the whole year's series.",
        )
    ]
