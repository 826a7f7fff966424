"""Uploading a large file to a real site, and what it costs there."""

import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.site import Site

_BOUNDARY = "a-large-file"
_MAKE_RESIDENT = """
from apps.accounts.models import Facility, Membership, PersonalToken, User
from apps.subjects.models import Subject
facility = Facility.objects.create(name="Benchmark", time_zone="UTC")
user = User.objects.create_user("benchmark")
Membership.objects.create(user=user, facility=facility, role="admin")
subject = Subject.objects.create(facility=facility, name="Simulated")
# To one sensor only, so that the web server has to open the file too.
subject.set_consent([{sensing!r}], by=None)
print(subject.pk, PersonalToken.issue(user, "Benchmark")[1])
"""


class _Multipart:
    """A form with one file, sent as it is read. Having a length, it goes with a Content-Length."""

    def __init__(self, path: Path, **fields: str) -> None:
        part = f'--{_BOUNDARY}\r\nContent-Disposition: form-data; name="{{}}"{{}}\r\n\r\n'
        text = "".join(f"{part.format(name, '')}{value}\r\n" for name, value in fields.items())
        self._head = (text + part.format("file", f'; filename="{path.name}"')).encode()
        self._path, self._tail = path, f"\r\n--{_BOUNDARY}--\r\n".encode()

    def __len__(self) -> int:
        return len(self._head) + self._path.stat().st_size + len(self._tail)

    def __iter__(self) -> Iterator[bytes]:
        yield self._head
        with self._path.open("rb") as file:
            yield from iter(lambda: file.read(2**20), b"")
        yield self._tail


def process_peak_mb(pid: int) -> float:
    """The kernel's own high-water mark, which no sampling can miss."""
    status = Path(f"/proc/{pid}/status").read_text(encoding="utf-8")
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def make_resident(site: Site, sensing: str) -> list[str]:
    """The resident's id, and an admin's token."""
    return site.python(_MAKE_RESIDENT.format(sensing=sensing)).split()


def upload(site: Site, token: str, path: Path, **fields: str) -> int:
    """Gives the session's id."""
    headers = {"Content-Type": f"multipart/form-data; boundary={_BOUNDARY}"}
    sent = site.api(token, "POST", "sessions/", data=_Multipart(path, **fields), headers=headers)
    sent.raise_for_status()
    return int(sent.json()["id"])
