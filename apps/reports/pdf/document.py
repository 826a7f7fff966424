"""The pages of a report."""

import io
import threading
from collections.abc import Iterator
from typing import Any

from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import Flowable, KeepTogether, Paragraph, SimpleDocTemplate, Spacer, Table

from apps.reports.content import HOW_TO_READ, Report, Section
from apps.reports.pdf import charts, text
from apps.reports.pdf.charts import ACCENT, INK, MUTED, RULE
from apps.reports.pdf.text import BOLD, REGULAR
from apps.reports.periods import long_date

_MARGIN, _FRAME_PADDING, _GUTTER = 16 * mm, 6, 16
_WIDTH = A4[0] - 2 * (_MARGIN + _FRAME_PADDING)
# ReportLab shares a font's open file between threads, so only one PDF is built at a time.
_ONE_AT_A_TIME = threading.Lock()


def _style(size: float, font: str = REGULAR, colour: Any = INK, **more: Any) -> ParagraphStyle:
    values = {"leading": 1.35 * size, "spaceAfter": 3, "bulletFontName": REGULAR, **more}
    return ParagraphStyle("", fontName=font, fontSize=size, textColor=colour, **values)


_NAME = _style(21, BOLD)
_HEADING = _style(13, BOLD, ACCENT, spaceBefore=13)
_LEAD = _style(11.5)
_BODY = _style(10)
_ITEM = _style(10, leftIndent=11, bulletText="•")
_ABOUT = _style(10, colour=MUTED)
_SMALL = _style(8.5, colour=MUTED)
_CELL = _style(9)
_SIMULATED = _style(10, BOLD, HexColor("#5b3d99"), spaceBefore=3)


def _say(words: str, style: ParagraphStyle) -> Paragraph:
    return Paragraph(text.markup(words), style)


def report_pdf(report: Report) -> bytes:
    def footer(canvas: Any, document: Any) -> None:
        left = _MARGIN + _FRAME_PADDING
        canvas.setFont(REGULAR, 7.5)
        canvas.setFillColor(MUTED)
        canvas.drawString(left, 13 * mm, _running_title(report))
        canvas.drawString(left, 9.5 * mm, report.disclaimer)
        canvas.drawRightString(left + _WIDTH, 9.5 * mm, f"Page {document.page}")

    file = io.BytesIO()
    with _ONE_AT_A_TIME:
        text.load_fonts()
        SimpleDocTemplate(
            file,
            pagesize=A4,
            title=f"{report.title}: {report.name}, {report.period.title}",
            author=report.facility,
            subject="",
            creator="Wardwave",
            lang="en-GB",
            initialFontName=REGULAR,
            leftMargin=_MARGIN,
            rightMargin=_MARGIN,
            topMargin=_MARGIN,
            bottomMargin=_MARGIN + 2 * mm,
        ).build(list(_story(report)), onFirstPage=footer, onLaterPages=footer)
    return file.getvalue()


def _running_title(report: Report) -> str:
    """Loose pages must say whose they are. A name too long for the line ends in an ellipsis."""
    rest = f" · {report.period.title}{' · Simulated data' if report.simulated else ''}"
    name = whole = text.drawable(report.name)
    while stringWidth(f"{name}…{rest}", REGULAR, 7.5) > _WIDTH:
        name = name[:-1]
    return f"{name}{'' if name == whole else '…'}{rest}"


def _story(report: Report) -> Iterator[Flowable]:
    so_far = ", so far" if report.in_progress else ""
    yield _say(f"{report.title}: {report.period.title}{so_far}", _style(11, BOLD, ACCENT))
    yield _say(report.name, _NAME)
    born = [f"Born {long_date(report.born_on)}"] if report.born_on else []
    made = f"Made on {long_date(report.made_at)} at {report.made_at:%H:%M %Z}"
    yield _say(" · ".join([*born, report.facility, made]), _ABOUT)
    if not text.is_drawable(report.name + report.facility):
        yield _say(text.SPELT_OUT, _SMALL)
    if report.simulated:
        yield _say("Simulated: figures in this report come from a simulator, not from a person.", _SIMULATED)
    yield Spacer(0, 8)
    yield from (_say(each, _LEAD) for each in report.summary)
    if report.withheld:
        yield _say(f"Not shared with you, and left out: {'; '.join(report.withheld).lower()}.", _ABOUT)
    if not report.sections:
        return
    yield _say("What changed", _HEADING)
    yield from (_say(each, _ITEM) for each in report.changes)
    for section in report.sections:
        yield from _section(section, report)
    bases = [_say(f"{each.title}: {each.basis}", _ITEM) for each in report.sections]
    yield KeepTogether([_say("How much data this rests on", _HEADING), *bases, _say(HOW_TO_READ, _SMALL)])


def _section(section: Section, report: Report) -> Iterator[Flowable]:
    title = f"{section.title} (simulated)" if section.simulated else section.title
    opening = [_say(title, _HEADING), _say(section.sentence, _BODY)]
    if section.rows:
        cells = [
            [row.label, row.value_text, row.previous_text, row.usual_text, row.verdict]
            for row in section.rows
        ]
        opening.append(_table(report.headings, cells, (0.26, 0.13, 0.15, 0.21, 0.25)))
    yield KeepTogether(opening)
    for event in section.events:
        simulated = " (Simulated)" if event.simulated else ""
        yield _say(f"{event.at:%a} {event.at.day} {event.at:%B, %H:%M}. {event.words}{simulated}", _ITEM)
    half = (_WIDTH - _GUTTER) / 2
    drawn = [charts.draw(each, half if len(section.charts) > 1 else _WIDTH) for each in section.charts]
    for start in range(0, len(drawn), 2):
        pair = drawn[start : start + 2]
        edges = [(side, (0, 0), (-1, -1), 0) for side in ("LEFTPADDING", "RIGHTPADDING")]
        yield Table([pair], [half + _GUTTER, half] if len(pair) == 2 else [_WIDTH], style=edges)
    if section.all_notes:
        yield _say(" ".join(section.all_notes), _SMALL)


def _table(headings: list[str], rows: list[list[str]], shares: tuple[float, ...]) -> Table:
    cells = [
        [_say(each, _SMALL) for each in headings],
        *([_say(each, _CELL) for each in row] for row in rows),
    ]
    everywhere = ((0, 0), (-1, -1))
    style = [
        ("LINEBELOW", *everywhere, 0.4, RULE),
        ("VALIGN", *everywhere, "TOP"),
        ("LEFTPADDING", *everywhere, 0),
    ]
    return Table(cells, [share * _WIDTH for share in shares], style=style, repeatRows=1, spaceAfter=5)
