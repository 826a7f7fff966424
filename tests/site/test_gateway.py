"""The real gateway against the real site."""

import subprocess

import pytest

from benchmarks.site import WARDWAVE, clean_environment, wait_for
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom

pytestmark = pytest.mark.site


@pytest.mark.parametrize(("options", "samples"), [([], None), (["--vitals"], 70)])
def test_a_replayed_bed_reaches_its_resident_and_the_fleet(site, home, tmp_path, options, samples):
    recording = simulate_bedroom(70, seed=1, breaths_per_min=18)
    (tmp_path / "bed.npz").write_bytes(plain_bytes(recording))
    admin = home.tokens["admin"]
    values = {"name": "Bed", "sensor": "csi", "subject": home.resident, "assigned_from": "2021-01-01T00:00Z"}
    device = site.api(admin, "POST", "devices/", json=values).json()
    environment = clean_environment({"WARDWAVE_SERVER": site.url, "WARDWAVE_TOKEN": device["token"]})
    command = [*WARDWAVE, "gateway", "--replay", "bed.npz", "--fast", *options]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=120)

    def analysed():
        sessions = site.api(admin, "GET", "sessions/").json()["results"]
        own = [each for each in sessions if each["device"] == device["id"]]
        return own if own and own[0]["results"].get("breathing", {}).get("median_bpm") else None

    (session,) = wait_for(analysed, "the stream's results")
    assert (session["subject"], session["simulated"]) == (home.resident, True)
    assert session["samples"] == pytest.approx(samples or recording.samples, abs=1 if samples else 0)
    assert session["results"]["breathing"]["median_bpm"] == pytest.approx(18, abs=0.6)

    def status():
        found = site.api(home.tokens["technician"], "GET", f"devices/{device['id']}/").json()["status"]
        return found if found["packet_rate_hz"] else None

    found = wait_for(status, "the device's figures")
    assert found["packet_rate_hz"] == pytest.approx(1 if samples else 30, rel=0.1)
    assert (found["signal_quality"], bool(found["version"])) == ("good", True)
