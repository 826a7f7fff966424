"""`wardwave demo`, from a wheel that was built through git and installed outside the checkout."""

import json
import os
import shutil
import stat
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import requests

from benchmarks.common import ROOT
from benchmarks.site import Site, wait_for
from tests.support.recordings import breathing_npz

pytestmark = [pytest.mark.site, pytest.mark.embedded]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The command of a new environment that has the wheel, and borrows its dependencies from this one."""
    folder = tmp_path_factory.mktemp("installed")
    source, venv = folder / "source", folder / "venv"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "wardwave-d*"))
    shutil.copy(ROOT / ".gitignore", source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run([*git, *words], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    # A path in a .pth file is searched, but its own .pth files, which point at the checkout, are not read.
    packages = Path(sysconfig.get_path("purelib", vars={"base": venv}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip = [venv / "bin" / "python", "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [*pip, "--ignore-installed", "--no-index", f"git+{source.as_uri()}"], check=True, cwd=folder
    )
    shutil.rmtree(source)
    assert (packages / "wardwave" / "templates" / "base.html").exists()
    return [str(venv / "bin" / "wardwave")]


def alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return (
        "Z"
        not in subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    )


def test_the_demo_fills_stops_cleanly_and_reopens(installed, tmp_path):
    # A long path, because a Unix socket's may not be.
    folder = tmp_path / ("long-" * 20) / "demo"
    with Site(folder, "demo", program=installed) as demo:
        path = folder / "demo-accounts.json"
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        accounts = json.loads(path.read_text())
        assert [each["role"] for each in accounts] == [
            "admin",
            "carer",
            "technician",
            "resident",
            "relative",
            "admin",
        ]
        assert all(each["password"] in demo.output for each in accounts)
        carer, outsider = accounts[1]["token"], accounts[-1]["token"]

        for address in ("/login/", "/static/wardwave/theme.css", "/static/plotly/plotly.min.js"):
            assert requests.get(demo.url + address, timeout=60).status_code == 200
        filled = wait_for(
            lambda: demo.api(carer, "GET", "sessions/?status=done").json()["results"], "demo data"
        )
        assert all(session["simulated"] for session in filled)
        assert len(demo.api(carer, "GET", "wings/").json()["results"]) == 2
        live = wait_for(lambda: demo.api(carer, "GET", "sessions/?status=live").json()["results"], "a stream")
        assert all(session["simulated"] for session in live)

        subject = demo.api(carer, "GET", "subjects/").json()["results"][0]["id"]
        sent = demo.api(
            carer, "POST", "sessions/", data={"subject": subject}, files={"file": breathing_npz(20)}
        )
        session = demo.analysed(carer, sent.json()["id"])
        assert session["results"]["breathing"]["median_bpm"] == pytest.approx(20, abs=0.3)
        assert demo.api(outsider, "GET", f"sessions/{session['id']}/").status_code == 404
        assert demo.api(carer, "POST", "sessions/", data=iter([b"chunked"])).status_code == 411

        processes = demo.processes()
        assert demo.stop() == 0
        assert [command for pid, command in processes.items() if alive(pid)] == []
        assert "Traceback" not in demo.output

    with Site(folder, "serve", program=installed) as again:
        assert again.api(carer, "GET", f"sessions/{session['id']}/").json()["results"] == session["results"]
        processes = again.processes()
        again.process.kill()
        wait_for(lambda: not any(map(alive, processes)), "the children of a killed supervisor to end", 30)
