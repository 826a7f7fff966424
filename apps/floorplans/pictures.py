"""The picture under a plan. It is decoded and encoded afresh, so that nothing but its pixels is kept."""

import json
import subprocess
import sys
import threading
from dataclasses import dataclass
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files import File
from django.http import FileResponse, Http404

from apps.core.storage import download
from apps.floorplans.models import Revision

MAX_BYTES = 25 * 2**20
MAX_PIXELS = 50_000_000
_DECODING_S = 60
_WIDTH_UNTIL_SCALED_M = 40.0
_SIGNATURES = {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG", b"%PDF-": "PDF"}
# Decoding can take 300 MB.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Picture:
    data: bytes
    media_type: str
    width_px: int
    height_px: int

    def placed(self, earlier: dict[str, Any] | None) -> dict[str, Any]:
        """A revision's `picture`: its lower left corner and width on the sheet, and whether those are true.

        One of the same size as the last is taken to be a new print of it.
        """
        own = {"media_type": self.media_type, "width_px": self.width_px, "height_px": self.height_px}
        if earlier and (earlier["width_px"], earlier["height_px"]) == (self.width_px, self.height_px):
            return earlier | own
        return {"left_m": 0.0, "bottom_m": 0.0, "width_m": _WIDTH_UNTIL_SCALED_M, "scaled": False, **own}


def format_of(file: "File[Any]") -> str | None:
    head = file.read(8)
    file.seek(0)
    return next((name for start, name in _SIGNATURES.items() if head.startswith(start)), None)


def read_picture(file: "File[Any]", page: int = 1) -> Picture:
    """Raises ValidationError."""
    if file.size > MAX_BYTES:
        raise ValidationError(
            f"This file has {file.size / 2**20:,.1f} MB, and a picture may have {MAX_BYTES // 2**20} MB. "
            "Save it at a lower resolution."
        )
    kind = format_of(file)
    if kind is None:
        raise ValidationError("This is not a PNG, JPEG or PDF file. Save the plan as one of those.")
    command = [sys.executable, "-P", "-m", "apps.floorplans.decoder", kind, str(page), str(MAX_PIXELS)]
    try:
        with _ONE_AT_A_TIME:
            ended = subprocess.run(command, input=file.read(), capture_output=True, timeout=_DECODING_S)
    except subprocess.TimeoutExpired:
        raise ValidationError("This file takes too long to draw. Save it as a simpler picture.") from None
    line, _, data = ended.stdout.partition(b"\n")
    answer = (
        json.loads(line) if ended.returncode == 0 else {"refusal": f"This {kind} file could not be read."}
    )
    if "refusal" in answer:
        raise ValidationError(answer["refusal"])
    return Picture(data, **answer)


def response(revision: Revision | None) -> FileResponse:
    if revision is None or revision.picture is None:
        raise Http404
    media_type = revision.picture["media_type"]
    sent = download(revision.key, f"floorplan.{media_type.partition('/')[2]}")
    sent["Content-Type"] = media_type
    return sent
