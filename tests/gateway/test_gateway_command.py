import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from sensing.formats import read_bytes
from sensing.formats.plain_writer import plain_bytes
from sensing.recording import ImuRecording
from sensing.simulate.bedroom import simulate_bedroom
from tests.support.stand_in_server import TOKEN
from wardwave.cli import main
from wardwave.gateway.clock import Clock
from wardwave.gateway.playback import Playback, simulated_bed
from wardwave.gateway.running import Gateway
from wardwave.gateway.server import Server
from wardwave.gateway.spool import Spool


@pytest.fixture
def gateway(server, tmp_path, monkeypatch, capsys):
    """Runs the command in a folder of its own, and gives its status and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setenv("WARDWAVE_SERVER", server.url)
    monkeypatch.setenv("WARDWAVE_TOKEN", TOKEN)
    return lambda *words: (main(["gateway", *words]), capsys.readouterr().err)


def test_a_fast_replay_arrives_whole_in_small_chunks_and_ends_now(gateway, server, tmp_path):
    recording = simulate_bedroom(25, seed=0, rate_hz=100, shape=(2, 1, 128))
    (tmp_path / "bed.npz").write_bytes(plain_bytes(recording))
    assert gateway("--replay", "bed.npz", "--fast")[0] == 0
    got = server.recording()
    assert (got.links[0].read(0, got.samples) == recording.links[0].read(0, recording.samples)).all()
    assert got.time_s - got.time_s[0] == pytest.approx(recording.time_s, abs=1e-5)
    assert time.time() - 60 < got.time_s[-1] <= time.time()
    assert sorted(server.numbers()) == list(range(5))
    assert max(len(chunk.body) for chunk in server.chunks) <= 2**20
    gateway("--replay", "bed.npz", "--fast")
    assert len({chunk.stream for chunk in server.chunks}) == 2


def test_any_sensor_is_replayed_and_must_be_the_one_enrolled(gateway, server, tmp_path):
    time_s = 1_700_000_000 + np.arange(1500) / 50
    acc = np.random.default_rng(0).normal([0, 0, 9.81], 0.3, (1500, 3))
    (tmp_path / "phone.csv").write_bytes(plain_bytes(ImuRecording(format="", time_s=time_s, acc_m_s2=acc)))
    status, error = gateway("--replay", "phone.csv", "--keep-time")
    assert (status, server.chunks) == (2, [])
    assert "enrolled as csi, but this gateway would send imu" in error
    server.device["sensor"] = "imu"
    assert gateway("--replay", "phone.csv", "--keep-time")[0] == 0
    assert server.recording().time_s == pytest.approx(time_s, abs=1e-5, rel=0)
    server.on_chunk = lambda _: (400, {})
    assert gateway("--replay", "phone.csv", "--keep-time")[0] == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--simulate", "--token", "wwd_wrong"], "does not know this token"),
        (["--simulate", "--token", "wwp_personal"], "not a device's token"),
        (["--simulate", "--token-file", "absent"], "cannot read the token from absent"),
        (["--simulate", "--server", "127.0.0.1:8000"], "address is not valid"),
        (["--simulate", "--server", "http://127.0.0.1:eighty"], "address is not valid"),
        (["--simulate", "--set", "carrier_mhz=5"], "carrier_mhz"),
        (["--simulate", "--fast"], "go with --replay"),
        (["--serial", "absent"], "no such port"),
        (["--serial", "plain"], "not a serial port"),
        (["--replay", "absent"], "no such file"),
        (["--follow", "absent/log"], "no such folder"),
        (["--simulate", "--spool", "plain"], "as the spool"),
    ],
)
def test_a_mistake_gets_one_plain_line(gateway, tmp_path, words, cause):
    (tmp_path / "plain").write_text("text")
    status, error = gateway(*words)
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error
    assert "wwd_wrong" not in error
    assert list(tmp_path.rglob("*.chunk")) == []


def test_it_sends_vitals_without_django(server, tmp_path):
    (tmp_path / "bed.npz").write_bytes(plain_bytes(simulate_bedroom(70, seed=1, breaths_per_min=18)))
    (tmp_path / "token").write_text(TOKEN + "\n")
    words = ["gateway", "--server", server.url, "--token-file", "token", "--replay", "bed.npz", "--fast"]
    code = (
        f"import sys; from wardwave.cli import main; status = main({[*words, '--vitals']!r}); "
        "print(status, sorted({'django', 'celery', 'apps'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "0 []", done.stderr
    vitals = server.recording()
    assert vitals.sensor == "vitals"
    assert np.nanmedian(vitals.breaths_per_min) == pytest.approx(18, abs=0.4)


def test_a_clock_that_is_set_starts_a_new_stream_and_the_server_sets_the_pace(server, tmp_path):
    """A Raspberry Pi that booted a day behind."""
    server.device["chunk_s"] = 0.1
    clock = Clock()
    clock.step(-86_400)
    spool = Spool(tmp_path, 2**20)
    gateway = Gateway(
        Playback(simulated_bed(clock.now(), 0), clock), Server(server.url, lambda: TOKEN), spool, clock
    )
    gateway.sender.step()
    server.on_chunk = lambda number: gateway.stop() if number == 2 else None
    watchdog = threading.Timer(30, gateway.stop)
    watchdog.start()
    gateway.run()
    watchdog.cancel()
    spool.close()
    assert len({chunk.stream for chunk in server.chunks}) == 2
    for chunk in server.chunks:
        recording = read_bytes(chunk.body)[0]
        assert recording.duration_s < 4
        assert chunk.sent_at == pytest.approx(recording.time_s[-1], abs=30, rel=0)
    assert server.chunks[-1].sent_at == pytest.approx(time.time(), abs=30, rel=0)
