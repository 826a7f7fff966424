"""A daily figure in front of its usual range, as vector shapes that also read in black and white."""

from itertools import pairwise
from math import ceil, floor, log10

from reportlab.graphics.shapes import Circle, Drawing, Line, Polygon, Rect, String
from reportlab.lib.colors import HexColor, white

from apps.reports.content import Chart, Point
from apps.reports.pdf.text import BOLD, REGULAR

INK, MUTED, RULE, ACCENT = (HexColor(each) for each in ("#1c2a2e", "#536268", "#d5d2c8", "#0b7285"))
_BAND, _UNUSUAL = HexColor("#d9eaed"), HexColor("#b8590a")
_HEIGHT, _LEFT, _BOTTOM, _TOP = 122, 32, 16, 24


def ticks(low: float, high: float, least_step: float) -> list[float]:
    """Round values from at or below `low` to at or above `high`."""
    rough = max((high - low) / 4, least_step)
    power = 10.0 ** floor(log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough * 0.999)
    first = floor(low / step + 1e-9)
    return [step * each for each in range(first, max(ceil(high / step - 1e-9), first + 1) + 1)]


def _text(x: float, y: float, text: str, anchor: str) -> String:
    return String(x, y, text, fontName=REGULAR, fontSize=7.5, fillColor=MUTED, textAnchor=anchor)


def draw(chart: Chart, width: float) -> Drawing:
    points, measure = chart.points, chart.measure
    shown = [each.value for each in points if each.value is not None]
    shown += [edge for each in points if each.usual for edge in (each.usual.low, each.usual.high)]
    levels = ticks(min(shown), max(shown), 10.0**-measure.decimals)
    day_width = (width - _LEFT) / len(points)

    def x(index: float) -> float:
        return _LEFT + (index + 0.5) * day_width

    def y(value: float) -> float:
        return _BOTTOM + (value - levels[0]) / (levels[-1] - levels[0]) * (_HEIGHT - _BOTTOM - _TOP)

    drawing = Drawing(width, _HEIGHT)
    title = measure.title if measure.unit in ("", "steps") else f"{measure.title}, {measure.unit}"
    drawing.add(String(0, _HEIGHT - 12, title, fontName=BOLD, fontSize=9, fillColor=INK))
    for index, point in enumerate(points):
        if usual := point.usual:
            box = (x(index - 0.5), y(usual.low), day_width, y(usual.high) - y(usual.low))
            drawing.add(Rect(*box, fillColor=_BAND, strokeColor=_BAND, strokeWidth=0.3))
        if len(points) <= 7:
            drawing.add(_text(x(index), 3, f"{point.day:%a} {point.day.day}", "middle"))
        elif index % 7 == 0:
            drawing.add(_text(x(index), 3, f"{point.day.day} {point.day:%b}", "middle"))
    for level in levels:
        drawing.add(Line(_LEFT, y(level), width, y(level), strokeColor=RULE, strokeWidth=0.4))
        drawing.add(_text(_LEFT - 5, y(level) - 2.5, f"{round(level, 6):,g}", "end"))
    for index, (one, other) in enumerate(pairwise(points)):
        if one.value is not None and other.value is not None:
            ends = (x(index), y(one.value), x(index + 1), y(other.value))
            drawing.add(Line(*ends, strokeColor=ACCENT, strokeWidth=0.9))
    for index, point in enumerate(points):
        if point.value is not None:
            drawing.add(_marker(point, point.value, x(index), y(point.value)))
    return drawing


def _marker(point: Point, value: float, x: float, y: float) -> Circle | Polygon:
    if point.uncertain:
        return Circle(x, y, 2.3, fillColor=white, strokeColor=MUTED, strokeWidth=0.8)
    place = point.usual.place(value) if point.usual else "within"
    if place == "within":
        return Circle(x, y, 2, fillColor=ACCENT, strokeColor=None)
    tip = 3.6 if place == "above" else -3.6
    corners = [x - 3.4, y - 0.7 * tip, x + 3.4, y - 0.7 * tip, x, y + tip]
    return Polygon(corners, fillColor=_UNUSUAL, strokeColor=None)
