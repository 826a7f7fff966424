"""A real site on a small disk of its own, which another program fills."""

import os
import time
import uuid
from contextlib import suppress

import pytest
import requests

from benchmarks import servers
from benchmarks.beds import CHUNK_S, FALLER_CHUNKS, admin_token, enrol, faller
from benchmarks.site import Site, wait_for

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(os.geteuid() != 0 or not os.environ.get("WARDWAVE_NO_SKIPS"), reason="mounts a disk"),
]


def fill(path):
    with path.open("wb", buffering=0) as file, suppress(OSError):
        while True:
            file.write(bytes(2**16))


def test_a_fall_rings_on_a_full_disk_and_is_kept_once_there_is_room(tmp_path):
    (folder := tmp_path / "data").mkdir()
    with servers.small_disk(folder, 300), Site(folder) as site:
        (token,), admin = enrol(site, ["imu"]), admin_token(site)
        stream, source, start_s = uuid.uuid4(), faller(), time.time() - FALLER_CHUNKS * CHUNK_S

        def send():
            chunks = {number: source(number, start_s) for number in range(FALLER_CHUNKS)}
            paths = {f"streams/{stream}/chunks/{number}/": data for number, data in chunks.items()}
            return {site.api(token, "PUT", path, data=data).status_code for path, data in paths.items()}

        def alerts(kind):
            return site.api(admin, "GET", f"alerts/?kind={kind}").json()["results"]

        def disk_is_well():
            return requests.get(f"{site.url}/healthz", timeout=30).json()["disk"]

        assert disk_is_well()
        fill(folder / "ballast")
        assert send() == {507}
        wait_for(lambda: alerts("fall"), "the fall's alert")
        assert not disk_is_well()
        assert "is full" in wait_for(lambda: alerts("disk_filling"), "the disk's alert")[0]["words"]

        (folder / "ballast").unlink()
        assert send() == {201}
        assert disk_is_well()
        wait_for(lambda: site.api(admin, "GET", "falls/").json()["results"], "the stored fall")
        assert len(alerts("fall")) == 1
