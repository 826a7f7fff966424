"""Decodes a plan's picture, in a process of its own: the web process must not swell or crash over one.

It takes the format, the page and the most pixels, reads the file, and writes a line of JSON and a picture.
"""

import io
import json
import sys

import pypdfium2
from PIL import ExifTags, Image, ImageOps

_MIN_SIDE_PX, _MAX_SIDE_PX, _PDF_SIDE_PX = 16, 4096, 3000
_STRIP_ROWS = 128


class _UnusableError(Exception):
    pass


def _pixels(data: bytes, kind: str, max_pixels: int) -> Image.Image:
    Image.MAX_IMAGE_PIXELS = None
    try:
        with Image.open(io.BytesIO(data), formats=[kind]) as image:
            if image.width * image.height > max_pixels:
                raise _UnusableError(
                    f"This picture has more than {max_pixels // 10**6} million pixels. "
                    "Save it at a lower resolution."
                )
            paper = _shrunk_onto_paper(image)
            paper.getexif()[ExifTags.Base.Orientation] = image.getexif().get(ExifTags.Base.Orientation, 1)
            image.close()
    except (OSError, SyntaxError, ValueError):
        raise _UnusableError(f"This {kind} file is damaged or cut short. Save or copy it again.") from None
    ImageOps.exif_transpose(paper, in_place=True)
    paper.info.clear()
    return paper


def _shrunk_onto_paper(image: Image.Image) -> Image.Image:
    """A strip at a time, so that the large picture is never copied whole."""
    scale = min(1, _MAX_SIDE_PX / max(image.size))
    paper = Image.new("RGB", (round(image.width * scale) or 1, round(image.height * scale) or 1), "white")
    step = image.height / paper.height
    for top in range(0, paper.height, _STRIP_ROWS):
        rows = min(_STRIP_ROWS, paper.height - top)
        # The filter reaches two rows of the result beyond each edge.
        first, last = max(0, int((top - 3) * step)), min(image.height, int((top + rows + 3) * step))
        strip = image.crop((0, first, image.width, last))
        if strip.mode.startswith("I"):
            # Converting 16-bit grey clips it to white.
            strip = strip.point(lambda value: value / 256)
        box = (0, top * step - first, image.width, min((top + rows) * step, last) - first)
        strip = strip.convert("RGBA").resize((paper.width, rows), box=box)
        paper.paste(strip, (0, top), mask=strip)
    return paper


def _pdf_page(data: bytes, page: int) -> Image.Image:
    try:
        document = pypdfium2.PdfDocument(data)
        if not 1 <= page <= len(document):
            raise _UnusableError(f"This PDF has no page {page}: its last is page {len(document)}.")
        sheet = document[page - 1]
        image: Image.Image = sheet.render(scale=_PDF_SIDE_PX / max(*sheet.get_size(), 1)).to_pil()
    except (pypdfium2.PdfiumError, ValueError):
        raise _UnusableError("This PDF cannot be opened: it is damaged, or needs a password.") from None
    return image.convert("RGB")


def _main(kind: str, page: int, max_pixels: int) -> None:
    data = sys.stdin.buffer.read()
    try:
        image = _pdf_page(data, page) if kind == "PDF" else _pixels(data, kind, max_pixels)
        if min(image.size) < _MIN_SIDE_PX:
            raise _UnusableError(
                f"This picture is {image.width} × {image.height} pixels: too small to draw on."
            )
    except _UnusableError as error:
        print(json.dumps({"refusal": str(error)}))
        return
    stored_as = "JPEG" if kind == "JPEG" else "PNG"
    described = {
        "media_type": f"image/{stored_as.lower()}",
        "width_px": image.width,
        "height_px": image.height,
    }
    print(json.dumps(described), flush=True)
    image.save(sys.stdout.buffer, stored_as, quality=90)


if __name__ == "__main__":
    _main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
