"""The lines of a text log as rows. Unlike other tables, a cell may be a list, quoted or not."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import groupby, islice, pairwise

from sensing.formats import esp32_columns
from sensing.formats.source import Source
from sensing.formats.tables.cells import trim
from sensing.formats.tables.csi import vocabulary
from sensing.formats.tables.csi.cells import MIN_VALUES, Row, scalar
from sensing.formats.tables.csi.log import Log
from sensing.formats.tables.text import is_comment, text_blocks

_SEPARATORS = "\t;|,"
_SEARCHED_LINES = 2000
_FEWEST_NAMED = 4
_MAY_NAME_SUBCARRIERS = re.compile(r"csi|sub|sc|carrier|tone|amp", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d*)?(?:e[-+]?\d+)?", re.IGNORECASE)
_ENCODED = re.compile(r"[A-Za-z0-9+/]{48}|(?:(?:0x)?[0-9a-fA-F]{2}[ :,]+){24}")
_ENCLOSED = re.compile(r'("(?:[^"]|"")*"|\[(?:[^\[\]]++|\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\])*+\])')
_DATE_THEN_TIME = re.compile(r"(?<=\d[-/]\d\d) (?=\d\d?:\d\d)")
_NAMED_VALUE = re.compile(r"([A-Za-z_][\w ]*?) ?[=:] ?(?=[-\d\[])")


def open_text(source: Source) -> Log | None:
    """None if its lines are too short for CSI."""
    top = list(islice(_lines(source), _SEARCHED_LINES))
    first = next((at for at, line in enumerate(top) if _is_packet(line)), None)
    if first is None:
        return _open_narrow(source, top)
    packets = list(islice(filter(_is_packet, top[first:]), 9))
    above = [line.lstrip("#/% ") for line in top[max(0, first - 30) : first]]
    separator = Counter(_separator(line, above) for line in packets).most_common(1)[0][0]
    width = Counter(len(split(line, separator)) for line in packets).most_common(1)[0][0]
    model = next(cells for line in packets if len(cells := split(line, separator)) == width)
    header, labels = _header(above, separator, model)
    # A serial monitor prints each value after its name.
    named = {} if labels else {at: m for at, cell in enumerate(model) if (m := _NAMED_VALUE.match(cell))}
    labels = labels or [named[at][1] if at in named else "" for at in range(width if named else 0)]

    def rows() -> Iterator[Row | None]:
        for line in islice(_lines(source), first, None):
            if line.lstrip("#/% ") == header or is_comment(line):
                continue
            cells = split(line, separator)
            if len(cells) >= min(width, MIN_VALUES) and len(line) > MIN_VALUES:
                for at, match in named.items():
                    cells[at : at + 1] = [each.removeprefix(match[0]) for each in cells[at : at + 1]]
                yield cells
            elif len(cells) > 1 or line[0].isdigit():  # Other lines are the firmware's messages.
                yield None

    simulated = any(re.match(r'"?#\s*simulated\b', line, re.IGNORECASE) for line in top[:first])
    return Log(tuple(labels or _firmware_labels(model)), rows, simulated=simulated)


def _lines(source: Source) -> Iterator[str]:
    """Without empty ones. NumPy breaks a long list over indented lines, which are joined again."""
    held = ""
    with source.open() as file:
        for block in text_blocks(file):
            for line in block.split("\n"):
                if line[:1] == " " and held.count("[") > held.count("]") and len(held) < 2**16:
                    held += line
                elif line.strip(' \t,;"\0\x1a'):
                    if held:
                        yield held.strip(" \0")
                    held = line
    if held:
        yield held.strip(" \0")


def _is_packet(line: str) -> bool:
    if len(line) < 2 * MIN_VALUES or is_comment(line):
        return False
    found = [float(each) for each in _NUMBER.findall(line)]
    if len(found) < MIN_VALUES:
        return _ENCODED.search(line) is not None
    # A header may number its columns, from either side of the centre.
    steps = [abs(after - before) for before, after in pairwise(found)]
    is_numbering = len(set(found)) >= min(MIN_VALUES, len(found) / 2) and max(found) <= len(found) + 8
    turns = sum((b - a) * (c - b) < 0 for a, b, c in zip(found, found[1:], found[2:], strict=False))
    return not (
        is_numbering and turns <= len(found) / 12 and sum(s in (0, 1) for s in steps) > 0.9 * len(steps)
    )


def _separator(line: str, above: list[str]) -> str:
    """A list inside a cell has a separator too, but the table's comes first, and stands in the header."""
    bare = _ENCLOSED.sub("", _unwrapped(line))
    present = [each for each in _SEPARATORS if each in bare]
    present = [each for each in present if above and each in above[-1]] or present
    if (
        len(present) > 1
        and "," in present
        and all(2 * bare.count(each) > bare.count(",") for each in present)
    ):
        is_decimal = max(cell.count(",") for cell in re.split(r"[\t;|]", bare)) == 1
        present = [each for each in present if each != "," or not is_decimal]
    return min(present, key=bare.index, default=" ")


def _unwrapped(line: str) -> str:
    """A row may be written as one list, or one quoted cell."""
    line = line.removesuffix(",") if line.endswith("],") else line
    if line[:1] in '["' and (whole := _ENCLOSED.match(line)) and whole.end() == len(line):
        return line[1:-1].replace('""', '"')
    return line


def split(line: str, separator: str) -> list[str]:
    """One line's cells. Quotes and brackets keep a cell together; the brackets stay."""
    if separator == " ":
        line = _DATE_THEN_TIME.sub("T", line, count=1)
    if '"' not in line and "[" not in line:
        cells = line.split() if separator == " " else line.split(separator)
        return cells if line.isascii() and " " not in line else list(map(trim, cells))
    cells = [""]
    for at, part in enumerate(_ENCLOSED.split(_unwrapped(line))):
        if at % 2:
            cells[-1] += part[1:-1] if part[0] == '"' else part
        else:
            first, *others = part.split(separator)
            cells[-1] += first
            cells += others
    return [trim(cell.removeprefix("=")).strip("'") for cell in cells if cell or separator != " "]


def _header(above: list[str], separator: str, model: list[str]) -> tuple[str, list[str]]:
    """The line that names the columns, and the names. It may be short, where a list runs on unquoted."""
    best: tuple[tuple[bool, int], str, list[str]] = ((False, 0), "", [])
    for line in above:
        names = split(line, separator)
        is_full = abs(len(names) - len(model)) <= (len(model) > 3)
        known = sum(map(_is_known, names))
        is_cut_packet = _is_numeric(names) and not (is_full and len(names) >= MIN_VALUES)
        if (is_full or (known and len(names) < len(model))) and not is_cut_packet:
            best = max(((is_full, known), line, names), best, key=lambda each: each[0])
    return best[1], best[2]


def _is_known(name: str) -> bool:
    return len(name) < 40 and bool(
        vocabulary.is_time(name) or vocabulary.names_radio(name) or vocabulary.role_of(name)
    )


def _is_numeric(cells: list[str]) -> bool:
    return 4 * sum(scalar(cell) is not None for cell in cells) > len(cells)


def _firmware_labels(model: list[str]) -> list[str]:
    columns = esp32_columns.FIRMWARES.get(len(model)) if model[0].endswith("CSI_DATA") else None
    return ["type", *columns.names, "csi"] if columns else []


def _open_narrow(source: Source, top: list[str]) -> Log | None:
    """With few numbers on a line, only a header can show CSI: a few subcarriers, or a row for each."""
    for at, line in enumerate(top[:30]):
        if not _MAY_NAME_SUBCARRIERS.search(line):
            continue
        separator = max(_SEPARATORS, key=line.count)
        labels = split(line, separator)
        listed = [i for i, label in enumerate(labels) if vocabulary.role_of(label)]
        index = next((i for i in listed if vocabulary.states("subcarrier", labels[i])), None)
        if index is not None and len(listed) > 1:
            return _long_form(source, at + 1, separator, labels, index, [i for i in listed if i != index])
        if (
            sum(label[-1:].isdigit() and vocabulary.has_role_in_words(label) for label in labels)
            >= _FEWEST_NAMED
        ):
            rows = partial(_plain_rows, source, at + 1, separator, labels)
            return Log(tuple(labels), rows, fewest_values=_FEWEST_NAMED)
    return None


def _plain_rows(source: Source, first: int, separator: str, labels: list[str]) -> Iterator[Row | None]:
    for line in islice(_lines(source), first, None):
        if (cells := split(line, separator)) != labels:
            yield cells if len(cells) == len(labels) else None


def _long_form(
    source: Source, first: int, separator: str, labels: list[str], index: int, listed: list[int]
) -> Log:
    """The rows of one packet become one row, with lists."""

    def rows() -> Iterator[Row | None]:
        seen: set[str] = set()
        packets = 0

        def packet_number(cells: list[str]) -> int:
            nonlocal packets
            if cells[index] in seen:
                packets += 1
                seen.clear()
            seen.add(cells[index])
            return packets

        lines = (split(line, separator) for line in islice(_lines(source), first, None))
        whole = (cells for cells in lines if len(cells) == len(labels) and scalar(cells[index]) is not None)
        for _, group in groupby(whole, packet_number):
            parts = list(group)
            yield [
                [scalar(each[at]) for each in parts] if at in listed else cell
                for at, cell in enumerate(parts[0])
            ]

    return Log(tuple(labels), rows)
