"""The numbers in a cell, or in a run of cells: as a list, as complex numbers, in hex or in base64."""

import base64
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sensing.formats.tables.cells import is_missing, number, shown

Row = list[Any]
"""Text from a table; from JSON also numbers, lists and None."""
Notation = Literal["decimal", "complex", "hex", "base64"]

# The fewest that any card reports is 26, from an ESP32-C5.
MIN_VALUES = 24
FAULTS = (ValueError, TypeError, IndexError, OverflowError, RecursionError)

_TO_SPACES = str.maketrans("[](){},;|:\"'−", " " * 12 + "-")
_WRAPPERS = re.compile(r"(?:np|numpy)\.\w+|array|dtype=\w+")
_HEX = re.compile(r"(?:0x)?(?:[0-9a-f]{2}){24,}|(?:(?:0x)?[0-9a-f]{2}(?:[ :,]+|$)){24,}", re.IGNORECASE)
_BASE64 = re.compile(r"[A-Za-z0-9+/]{32,}={0,2}")
_IMAGINARY = re.compile(r"\d\.? ?[ij]\b")
_LOOSE_SIGN = re.compile(r"(?<=[\d.]) *([-+]) *(?=[-\d.]+(?:e[-+]?\d+)? ?j)")


def notation_of(cell: Any) -> Notation:
    if isinstance(cell, list):
        return "complex" if cell and isinstance(cell[0], str) and _IMAGINARY.search(cell[0]) else "decimal"
    if not isinstance(cell, str):
        return "decimal"
    if _HEX.fullmatch(cell) and (cell.isalnum() or re.search("[a-fA-F]", cell)):
        return "hex"
    if _BASE64.fullmatch(cell):
        return "base64"
    return "complex" if _IMAGINARY.search(cell) else "decimal"


def numbers(cell: Any, notation: Notation) -> "array[float]":
    """Bytes are signed, and a complex number gives its real part first. Raises one of `FAULTS`."""
    if isinstance(cell, list):
        try:
            return array("f", cell)
        except TypeError:
            cell = " ".join(map(str, _flattened(cell)))
    if not isinstance(cell, str):
        raise TypeError
    if notation == "hex":
        return array("f", array("b", bytes.fromhex(cell.replace("0x", "").translate(_TO_SPACES))))
    if notation == "base64":
        return array("f", array("b", base64.b64decode(cell, validate=True)))
    if cell.count("[") != cell.count("]"):
        raise ValueError
    text = (_WRAPPERS.sub("", cell) if "p" in cell or "y" in cell else cell).translate(_TO_SPACES)
    if notation == "complex":
        words = _LOOSE_SIGN.sub(r"\1", text.replace("i", "j")).replace("+-", "-").replace(" j", "j").split()
        return array("f", [part for each in map(complex, words) for part in (each.real, each.imag)])
    return array("f", list(map(float, text.split())))


def _flattened(items: Any) -> Iterator[Any]:
    for item in items:
        if isinstance(item, list | dict):
            yield from _flattened(item.values() if isinstance(item, dict) else item)
        else:
            yield 0 if item is None else item


def is_list(cell: Any) -> bool:
    if not isinstance(cell, list | str) or len(cell) < (1 if isinstance(cell, list) else MIN_VALUES):
        return False
    try:
        return len(numbers(cell, notation_of(cell))) >= MIN_VALUES
    except FAULTS:
        return False


def scalar(cell: Any) -> float | None:
    """A cell's one number, with either decimal mark."""
    try:
        return float(cell)
    except FAULTS:
        if not isinstance(cell, str) or len(cell) > 40 or is_missing(cell):
            return None
    # One comma is a decimal mark, unless a point follows it.
    is_decimal_comma = cell.count(".") > 1 or (cell.count(",") == 1 and cell.rfind(".") < cell.find(","))
    try:
        return number(cell, "," if is_decimal_comma else ".")
    except ValueError:
        return None


class NotANumberError(ValueError):
    pass


def _value(cell: str) -> float:
    if (value := 0.0 if is_missing(cell) else scalar(cell)) is None:
        raise NotANumberError(f"{shown(cell)} is no number")
    return value


@dataclass(frozen=True)
class Place:
    """Where a row holds one series: in the cell `at`, in the cells `columns`, or in the slice `run`."""

    notation: Notation = "decimal"
    at: int | None = None
    columns: tuple[int, ...] = ()
    run: tuple[int, int | None] = (0, None)

    def values(self, row: Row) -> "array[float]":
        """Raises one of `FAULTS`."""
        if self.at is not None:
            return numbers(row[self.at], self.notation)
        cells = [row[at] for at in self.columns] if self.columns else row[slice(*self.run)]
        if self.notation != "decimal":
            return numbers(" ".join(cells), self.notation)
        try:
            return array("f", list(map(float, cells)))
        except (ValueError, TypeError):
            texts = ["" if cell is None else str(cell) for cell in cells]
        # A shorter packet leaves the last columns empty. An empty cell before those is a null subcarrier.
        while texts and is_missing(texts[-1]):
            texts.pop()
        return array("f", list(map(_value, texts)))

    def first(self) -> int:
        return self.at if self.at is not None else self.columns[0] if self.columns else self.run[0]

    def indices(self, width: int) -> Sequence[int]:
        return (self.at,) if self.at is not None else self.columns or range(width)[slice(*self.run)]
