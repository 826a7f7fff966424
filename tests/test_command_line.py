import json
import socket
import subprocess
import sys

import pytest

from benchmarks.site import WARDWAVE, clean_environment, free_port
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom
from wardwave.cli import main


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "bed.npz"
    path.write_bytes(plain_bytes(simulate_bedroom(60, seed=2, breaths_per_min=12)))
    return path


def printed_json(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_inspect_describes_a_file(capture, capsys):
    found = printed_json(capsys, "inspect", capture)
    assert (found["sensor"], found["warnings"], found["simulated"]) == ("csi", [], True)
    assert found["duration_s"] == pytest.approx(60, abs=0.2)
    assert found["rate_hz"] == pytest.approx(found["samples"] / 60, rel=0.01)


def test_inspect_sums_the_files_of_a_session(capture, capsys):
    found = printed_json(capsys, "inspect", capture, capture)
    assert found["samples"] == 2 * found["files"][0]["samples"]


def test_analyze_gives_equally_long_series_and_a_chart_that_needs_no_network(capture, capsys, tmp_path):
    result = printed_json(capsys, "analyze", "breathing", capture, "--plot", tmp_path / "plot.html")
    assert result["summary"]["median_bpm"] == pytest.approx(12, abs=0.3)
    assert {len(column) for column in result["series"].values()} == {60}
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert "Breathing about 12 times a minute." in page
    assert "Simulated data." in page
    assert "<script src" not in page


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["inspect", "absent.csv"], "absent.csv"),
        (["analyze", "track", "FILE"], "bed.npz: track needs"),
        (["analyze", "motion", "FILE", "--set", "method=guess"], "no method 'guess'"),
        (["analyze", "motion", "FILE", "--set", "height_m=170"], "height_m"),
        (["analyze", "motion", "FILE", "--set", "colour=red"], "no setting 'colour'"),
        (["analyze", "motion", "FILE", "--plot", "absent/plot.html"], "absent/plot.html"),
    ],
)
def test_bad_input_is_one_line_and_status_2(capture, capsys, words, named):
    assert main([str(capture) if word == "FILE" else word for word in words]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert named in output.err


def test_analyze_loads_no_django(capture, tmp_path):
    words = ["analyze", "motion", str(capture), "--plot", str(tmp_path / "plot.html")]
    code = f"import sys, wardwave.cli as cli; sys.exit(cli.main({words!r}) or 'django' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def serve(folder, port, **env):
    command = [*WARDWAVE, "serve", "--port", str(port), "--data-dir", str(folder)]
    ended = subprocess.run(command, env=clean_environment(env), capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1), ended.stderr
    return ended.stderr


def test_a_taken_port_gets_a_plain_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in serve(tmp_path, taken.getsockname()[1])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("DATABASE_URL", "mysql://user:hunter2@127.0.0.1/x", "DATABASE_URL must start with postgres://"),
        ("DATABASE_URL", "postgres://user:hunter2@127.0.0.1:CLOSED/x", "cannot open the database"),
        ("REDIS_URL", "redis://:hunter2@127.0.0.1:CLOSED/0", "cannot reach Redis"),
        ("WARDWAVE_LIVE_WORKERS", "many", "WARDWAVE_LIVE_WORKERS must be a whole number"),
    ],
)
def test_a_bad_setting_gets_a_plain_message(tmp_path, name, value, message):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        said = serve(tmp_path, free_port(), **{name: value.replace("CLOSED", str(closed.getsockname()[1]))})
    assert message in said
    assert "hunter2" not in said


def test_a_newer_releases_folder_is_left_alone(tmp_path):
    (tmp_path / "format-version").write_text("99\n")
    assert "newer Wardwave" in serve(tmp_path, free_port())
