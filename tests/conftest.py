import gc
import os
import re
import shutil
import time
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings
from xdist.scheduler import LoadGroupScheduling

from benchmarks.common import DATA

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=HealthCheck,
)
settings.load_profile("quick")

IN_CI = os.environ.get("WARDWAVE_NO_SKIPS") == "1"
# In Unix seconds. CI starts no lengthy test after it, and this is the one skip that it allows.
LENGTHY_UNTIL_S = float(os.environ.get("WARDWAVE_LENGTHY_UNTIL", "inf"))
OUT_OF_TIME = "NOT RUN, for lack of time on this machine"
# The folders whose tests use the database or the broker.
USE_A_STACK = ("web", "site", "upgrade")
# The files about code with SQL or locks of its own. Their quick tests run on PostgreSQL too.
ON_BOTH_STACKS = re.compile(
    r"test_(stream|live|upload|hub|lock|fleet|board|alert_rules|coverage|eras|retention|rows)"
)


def pytest_make_parametrize_id(val, argname):
    # A zip's bytes hold the time, and workers that collect different ids refuse to run.
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        # Tests of the shared site stay in one process, so that it is started once.
        if "site" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("site"))
        if item.path.parent.name not in USE_A_STACK and not item.get_closest_marker("services"):
            item.add_marker(pytest.mark.embedded)
        is_quick = not any(map(item.get_closest_marker, ("thorough", "sweep", "site", "browser", "services")))
        if is_quick and ON_BOTH_STACKS.match(item.path.name):
            item.add_marker(pytest.mark.both_stacks)


def pytest_collection_finish():
    # Otherwise each pass of the garbage collector walks every module that is loaded.
    gc.collect()
    gc.freeze()


class ByGroupOrFile(LoadGroupScheduling):
    """A file's tests stay in one process, so that what they share is made once."""

    def _split_scope(self, nodeid):
        return super()._split_scope(nodeid).partition("::")[0]


def pytest_xdist_make_scheduler(config, log):
    return ByGroupOrFile(config, log) if config.getvalue("dist") == "loadgroup" else None


def pytest_runtest_setup(item):
    if item.get_closest_marker("lengthy") and time.time() > LENGTHY_UNTIL_S:
        pytest.skip(f"{OUT_OF_TIME}: {item.nodeid}")
    if item.get_closest_marker("services") and not (
        os.environ.get("DATABASE_URL") and os.environ.get("REDIS_URL")
    ):
        pytest.skip("needs PostgreSQL and Redis, in DATABASE_URL and REDIS_URL")
    if item.get_closest_marker("shared") and not DATA.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    has_browser = find_spec("playwright") and (os.environ.get("CHROMIUM") or shutil.which("chromium"))
    if item.get_closest_marker("browser") and not has_browser:
        pytest.skip("needs Playwright and Chromium")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item, nextitem):
    # Django's test client leaves an unread download open. Collected later, it would fail a stricter test.
    yield
    if (
        nextitem
        and nextitem.get_closest_marker("filterwarnings")
        and not item.get_closest_marker("filterwarnings")
    ):
        gc.collect()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if IN_CI and report.skipped and OUT_OF_TIME not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped in CI: {report.longrepr}"
    return report
