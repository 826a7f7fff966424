import subprocess
import tarfile
import threading

import pytest

from benchmarks.common import ROOT
from benchmarks.site import WARDWAVE, clean_environment, services
from tests.support.recordings import breathing_npz

pytestmark = pytest.mark.site

# Every row of a new facility with all the apps' models in it, and every file, as one digest.
_BUILD = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
from tests.support.people import make_home
from tests.web.test_every_route import build
home = make_home("Backup")
build(home, home.resident)
"""
_ERASE_THE_NEWEST = """
from apps.privacy.erasure import erase
erase(home.admit("Gone"))
"""
_COUNT_REUSED = """
from apps.privacy.models import Mention
from apps.subjects.models import Subject
erased = Mention.objects.filter(entry__action="erased").values("subject_number")
print(len(erased), Subject.objects.filter(pk__in=erased).count())
"""
_DESCRIBE = """
import hashlib, json
from django.apps import apps
from django.conf import settings
from django.core.files.storage import default_storage
from apps.recordings.models import SessionFile
for model in apps.get_models():
    rows = list(model._base_manager.order_by("pk").values_list())
    text = json.dumps(rows, sort_keys=True, default=repr)
    print(model._meta.label, len(rows), hashlib.sha256(text.encode()).hexdigest())
for file in SessionFile.objects.all():
    assert hashlib.sha256(default_storage.open(file.key).read()).hexdigest() == file.sha256
print(settings.SECRET_KEY)
"""


def wardwave(env, *words):
    return subprocess.run([*WARDWAVE, *map(str, words)], env=env, capture_output=True, text=True, timeout=300)


def succeed(env, *words):
    ended = wardwave(env, *words)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def python(env, code):
    return succeed(env, "manage", "shell", "--no-imports", "-c", code)


def at(folder, urls=None):
    return clean_environment({**(urls or {}), "WARDWAVE_DATA_DIR": str(folder)})


@pytest.mark.thorough
@pytest.mark.lengthy
def test_a_round_trip_keeps_every_row_and_file_even_into_another_database(tmp_path):
    before, backup = at(tmp_path / "before"), tmp_path / "site.tar"
    python(before, f"from wardwave.startup import migrate; migrate()\n{_BUILD}{_ERASE_THE_NEWEST}")
    succeed(before, "backup", backup)
    assert backup.stat().st_mode & 0o777 == 0o600
    with services() as urls:
        after = at(tmp_path / "after", urls)
        damaged = bytearray(backup.read_bytes())
        damaged[2000] ^= 1
        (tmp_path / "damaged.tar").write_bytes(damaged)
        assert "does not match its checksum" in wardwave(after, "restore", tmp_path / "damaged.tar").stderr
        (tmp_path / "short.tar").write_bytes(damaged[: len(damaged) // 2])
        assert "cut short" in wardwave(after, "restore", tmp_path / "short.tar").stderr

        succeed(after, "restore", backup)
        # The new facility shows that ids go on from where they were.
        described = python(after, _DESCRIBE + _BUILD.replace("Backup", "Later"))
        assert described == python(before, _DESCRIBE)
        assert "recordings.Block 0" not in described
        assert python(after, _COUNT_REUSED) == "1 0\n"
        assert "not empty" in wardwave(after, "restore", backup).stderr


@pytest.mark.lengthy
def test_a_backup_of_a_busy_site_has_a_file_for_every_row(site, home, tmp_path):
    stop, acknowledged = threading.Event(), []

    def keep_uploading():
        for minute in range(60):
            fields = {"subject": home.resident, "started_at": f"2025-01-01T10:{minute:02}Z"}
            sent = site.api(
                home.tokens["carer"], "POST", "sessions/", data=fields, files={"file": breathing_npz(15, 10)}
            )
            acknowledged.append(sent.status_code)
            if stop.wait(0.3):
                return

    uploader = threading.Thread(target=keep_uploading)
    uploader.start()
    succeed(site.env, "backup", tmp_path / "busy.tar")
    stop.set()
    uploader.join()
    assert set(acknowledged) == {201}
    with tarfile.open(tmp_path / "busy.tar") as tar:
        assert any(name.startswith("files/recordings/") for name in tar.getnames())
    restored = at(tmp_path / "restored")
    succeed(restored, "restore", tmp_path / "busy.tar")
    assert "recordings.SessionFile 0" not in python(restored, _DESCRIBE)
