"""Fonts and escaping. A character that the font lacks is written as its code, never dropped."""

import unicodedata
from functools import cache
from importlib.resources import files
from xml.sax.saxutils import escape

from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from apps.subjects.names import tidy

REGULAR, BOLD = "Roboto-Regular", "Roboto-Bold"
SPELT_OUT = "A code such as [U+738B] stands for a character that this document's font lacks."


@cache
def load_fonts() -> frozenset[int]:
    """Registers both weights, which cover Latin, Greek and Cyrillic, and gives the characters they share."""
    fonts = [TTFont(name, str(files("font_roboto") / "files" / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph) & frozenset(fonts[1].face.charToGlyph)


def _can_draw(character: str) -> bool:
    return ord(character) in load_fonts() and not unicodedata.category(character).startswith("C")


def is_drawable(text: str) -> bool:
    return all(map(_can_draw, tidy(text)))


def drawable(text: str) -> str:
    return "".join(each if _can_draw(each) else f"[U+{ord(each):04X}]" for each in tidy(text))


def markup(text: str) -> str:
    """For a Paragraph, which would otherwise obey tags, and open the files that they name."""
    return escape(drawable(text))
