"""A recording that really kills its worker, on a real site."""

import time
import uuid

import pytest

from benchmarks.site import Site, services, wait_for
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom
from tests.site.conftest import home_on
from tests.support.streams import chunks_of

pytestmark = pytest.mark.services

FATAL_SHAPE = (1, 1, 13)
# Loaded into each of the site's processes. It also shortens the waits between the tries.
_SABOTAGE = f"""
import os, signal
from datetime import timedelta
from celery.signals import worker_init

@worker_init.connect
def sabotage(**_):
    import sensing
    from apps.recordings import lease
    from apps.pipeline import live_attempts, live_results, uploads
    from apps.streams import schedule
    from sensing.live.follower import Follower
    sound = sensing.analyze

    def analyze(name, bundle, method=None):
        if bundle.links[0].shape == {FATAL_SHAPE}:
            os.kill(os.getpid(), signal.SIGKILL)
        return sound(name, bundle, method)

    def add(follower, recording, add=Follower.add):
        if recording.links[0].shape == {FATAL_SHAPE}:
            os.kill(os.getpid(), signal.SIGKILL)
        return add(follower, recording)

    Follower.add = add
    sensing.analyze, lease._RENEW_EVERY_S = analyze, 0.5
    uploads.LAPSES_AFTER = live_results.LAPSES_AFTER = schedule._HINT_LASTS = timedelta(seconds=3)
    uploads._RESEND_AFTER = live_attempts._OVERDUE = timedelta(0)
"""


@pytest.mark.lengthy
def test_it_fails_alone_and_says_why(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(_SABOTAGE)
    with services() as urls, Site(tmp_path / "data", env={**urls, "PYTHONPATH": str(tmp_path)}) as site:
        home = home_on(site)
        admin = home.tokens["admin"]

        def upload(recording):
            form = {"data": {"subject": home.resident}, "files": {"file": plain_bytes(recording)}}
            return site.api(admin, "POST", "sessions/", **form).json()["id"]

        def stream(recording, name):
            device = site.api(admin, "POST", "devices/", json={"name": name, "sensor": "csi"}).json()
            route = f"streams/{uuid.uuid4()}/chunks"
            for number, data in chunks_of(recording, 60):
                answer = site.api(device["token"], "PUT", f"{route}/{number}/", data=data).json()
            return lambda: site.api(admin, "GET", f"sessions/{answer['session']}/").json()

        fatal = simulate_bedroom(60, seed=1, shape=FATAL_SHAPE, start_unix_s=time.time() - 3600)
        sound = simulate_bedroom(60, seed=1, start_unix_s=time.time() - 3600)
        uploads = [upload(fatal), upload(sound)]
        fatal_stream, sound_stream = stream(fatal, "Fatal"), stream(sound, "Sound")

        failed, done = (site.analysed(admin, each) for each in uploads)
        assert failed["status"] == "failed"
        assert "The worker stopped 3 times" in failed["error"]
        assert wait_for(lambda: fatal_stream()["error"], "the stream's message")
        for results in (done["results"], wait_for(lambda: sound_stream()["results"], "the sound stream")):
            assert results["breathing"]["median_bpm"] == pytest.approx(15, abs=0.5)
