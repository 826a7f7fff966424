"""How much room a facility's data takes."""

import shutil
from contextlib import suppress
from dataclasses import dataclass

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage
from django.db.models import Sum
from django.db.models.functions import Length

from apps.accounts.models import Facility
from apps.recordings.models import Block, SessionFile
from apps.streams.raw import raw_bytes


@dataclass(frozen=True)
class DiskUse:
    """In bytes. `free` is None where the files are not on this machine."""

    uploads: int
    streams: int
    results: int
    free: int | None

    @property
    def raw(self) -> int:
        return self.uploads + self.streams


def _free() -> int | None:
    with suppress(OSError):
        if isinstance(default_storage, FileSystemStorage):
            return shutil.disk_usage(settings.DATA_DIR).free
    return None


def disk_use(facility: Facility) -> DiskUse:
    uploads = SessionFile.objects.filter(facility=facility).aggregate(sum=Sum("size_bytes"))["sum"]
    results = Block.objects.filter(result__facility=facility).aggregate(sum=Sum(Length("data")))["sum"]
    return DiskUse(uploads or 0, raw_bytes(facility), results or 0, _free())
