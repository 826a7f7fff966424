"""The picture under a plan. It is decoded and encoded afresh, so that nothing but its pixels is kept."""

import io
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import pypdfium2
from django.core.exceptions import ValidationError
from django.core.files import File
from django.http import FileResponse, Http404
from PIL import Image, ImageOps

from apps.core.storage import download
from apps.floorplans.models import Revision

MAX_BYTES = 25 * 2**20
MAX_PIXELS = 50_000_000
MAX_SIDE_PX = 4096
_MIN_SIDE_PX = 16
_PDF_SIDE_PX = 3000
_WIDTH_UNTIL_SCALED_M = 40.0
_SIGNATURES = {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG", b"%PDF-": "PDF"}
# PDFium is not thread-safe, even across documents.
_PDFIUM = threading.Lock()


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
    image = _pdf_page(file.read(), page) if kind == "PDF" else _decoded(file.read(), kind)
    if min(image.size) < _MIN_SIDE_PX:
        raise ValidationError(f"This picture is {image.width} × {image.height} pixels: too small to draw on.")
    encoded, stored_as = io.BytesIO(), "JPEG" if kind == "JPEG" else "PNG"
    image.save(encoded, stored_as, quality=90)
    return Picture(encoded.getvalue(), Image.MIME[stored_as], image.width, image.height)


def _decoded(data: bytes, kind: str) -> Image.Image:
    too_large = ValidationError(
        f"This picture has more than {MAX_PIXELS // 10**6} million pixels. Save it at a lower resolution."
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            image: Image.Image = Image.open(io.BytesIO(data), formats=[kind])
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            if image.mode.startswith("I"):
                # Converting 16-bit grey clips it to white.
                image = image.point(lambda value: value / 256)
            image = ImageOps.exif_transpose(image).convert("RGBA")
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise ValidationError(f"This {kind} file is damaged or cut short. Save or copy it again.") from None
    image.thumbnail((MAX_SIDE_PX, MAX_SIDE_PX))
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image)
    return paper


def _pdf_page(data: bytes, page: int) -> Image.Image:
    try:
        with _PDFIUM:
            document = pypdfium2.PdfDocument(data)
            try:
                if not 1 <= page <= len(document):
                    raise ValidationError(f"This PDF has no page {page}: its last is page {len(document)}.")
                sheet = document[page - 1]
                bitmap = sheet.render(scale=_PDF_SIDE_PX / max(*sheet.get_size(), 1))
                image: Image.Image = bitmap.to_pil().convert("RGB")
                bitmap.close()
                return image
            finally:
                document.close()
    except (pypdfium2.PdfiumError, ValueError):
        raise ValidationError("This PDF cannot be opened: it is damaged, or needs a password.") from None


def response(revision: Revision | None) -> FileResponse:
    if revision is None or revision.picture is None:
        raise Http404
    media_type = revision.picture["media_type"]
    sent = download(revision.key, f"floorplan.{media_type.partition('/')[2]}")
    sent["Content-Type"] = media_type
    return sent
