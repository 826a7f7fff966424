"""What one cell says: a number, nothing, or a column's name and unit."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "–", "—", "\\n"))
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \xa0\u202f]*(?:[eE][-+−]?\d+)?")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’ \xa0\u202f]\d{3})+(?:,\d*)?"),
}
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]]")
_FULL_WIDTH = str.maketrans("＋，－．", "+,-.")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def trim(cell: str) -> str:
    """Without padding, invisible marks, or the wrapper that keeps a spreadsheet from converting text."""
    cell = cell.strip() if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def shown(cell: str) -> str:
    """A cell as it may be quoted in a one-line message."""
    return repr(cell if len(cell) <= 40 else cell[:39] + "…")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def number(cell: str, mark: str = ".") -> float:
    """The value, where `mark` is the column's decimal mark. NaN if missing; ValueError if no number."""
    if is_missing(cell):
        return math.nan
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH).replace("−", "-")
    cell = cell.removeprefix("'")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d{mark}]", "", cell)
    cell = cell.replace(",", ".")
    if not _PLAIN.fullmatch(cell):
        raise ValueError(cell)
    return float(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove, if any: 1,234 proves nothing, and 0,234 does."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        marks = [char for char in cell if char in votes]
        if marks and is_numeric(cell) and not could_be_either(cell):
            is_grouping = marks.count(marks[-1]) > 1
            votes["." if (marks[-1] == ".") != is_grouping else ","] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def could_be_either(cell: str) -> bool:
    return _EITHER_MARK.fullmatch(cell) is not None


def normalise_header(text: str) -> str:
    """Lower case, with one underscore between words: " Date of Birth " gives date_of_birth."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", trim(text)).casefold()).strip("_")


@lru_cache(maxsize=256)
def split_header(text: str) -> tuple[str, str]:
    """The name as letters and digits alone, and the unit in brackets: "Acc X (g)" gives accx and g."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", text))
    name, unit = match.groups() if match else (text, "")
    return normalise_header(name).replace("_", ""), unit.strip()
