"""JSON objects as rows: one to a line, in an array, or spread over several lines."""

import ast
import codecs
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sensing.formats.source import Source
from sensing.formats.tables import limits
from sensing.formats.tables.csi.cells import FAULTS, MIN_VALUES, Row, is_list
from sensing.formats.tables.csi.log import Log
from sensing.formats.tables.text import encoding_of

OPENING = re.compile(r"""\{\s*["'][^"'\n]{1,80}["']\s*:""")
_BLOCK_BYTES = 2**20
_LONGEST_OBJECT = 2**18
_SEARCHED_OBJECTS = 3000
_ENOUGH_PACKETS = 50


def open_json(source: Source) -> Log | None:
    """None if no object holds many numbers. Those with few are status messages, and are passed over."""
    seen = filter(None, islice(_records(source), _SEARCHED_OBJECTS))
    packets = list(islice(filter(_has_values, seen), _ENOUGH_PACKETS))
    if not packets:
        return None
    labels = tuple(dict.fromkeys(key for packet in packets for key in packet))[: 2 * limits.MAX_COLUMNS]
    lists = {key for packet in packets for key, value in packet.items() if is_list(value)}

    def rows() -> Iterator[Row | None]:
        for record in _records(source):
            if record is None:
                yield None
            elif any(map(record.get, lists)) if lists else len(record) >= MIN_VALUES:
                yield list(map(record.get, labels))

    return Log(labels, rows, is_json=True)


def _has_values(record: dict[str, Any]) -> bool:
    numbered = sum(key[-1:].isdigit() for key in record)
    return numbered >= MIN_VALUES or any(map(is_list, record.values()))


def _records(source: Source) -> Iterator[dict[str, Any] | None]:
    for each in _objects(source):
        try:
            yield from [None] if each is None else _flattened(each)
        except RecursionError:
            yield None


def _flattened(found: dict[str, Any], prefix: str = "") -> list[dict[str, Any]]:
    """An inner object's keys follow its name and a dot. A list of packets gives a record for each."""
    record: dict[str, Any] = {}
    packets: list[dict[str, Any]] = []
    for key, value in found.items():
        if isinstance(value, dict):
            inner = _flattened(value, f"{prefix}{key}.")
            if len(inner) == 1:
                record |= inner[0]
            else:
                packets += inner
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            items = [each for each in value if isinstance(each, dict)]
            if _has_values(_flattened(items[0])[0]):
                packets += [inner for each in items for inner in _flattened(each)]
            elif len(items) >= MIN_VALUES:  # An object for each subcarrier.
                record |= {f"{prefix}{key}.{name}": [each.get(name) for each in items] for name in items[0]}
        else:
            record[f"{prefix}{key}"] = value
    return [record | each for each in packets] or [record]


def _objects(source: Source) -> Iterator[dict[str, Any] | None]:
    """None stands for a damaged one. An object too long to hold gives the objects inside it."""
    decoder, text = json.JSONDecoder(), ""
    may_be_wrapper = source.size > _BLOCK_BYTES
    characters = codecs.getincrementaldecoder(encoding_of(source.head[:4096]))(errors="replace")
    with source.open() as file:
        at_end = False
        while not at_end:
            data = file.read(_BLOCK_BYTES)
            at_end = len(data) < _BLOCK_BYTES
            text += characters.decode(data, final=at_end)
            at, stop = 0, len(text) if at_end else max(0, len(text) - _LONGEST_OBJECT)
            while (start := text.find("{", at, stop)) >= 0:
                found, at = _decode(decoder, text, start)
                # The objects inside a damaged one are no further loss.
                is_inner = text[max(0, start - 8) : start].rstrip().endswith(":")
                if found is not None or not (may_be_wrapper or is_inner):
                    yield found
                may_be_wrapper = False
            text = text[max(at, stop) :]


def _decode(decoder: json.JSONDecoder, text: str, start: int) -> tuple[dict[str, Any] | None, int]:
    """The object that starts there, and where to look for the next."""
    try:
        if text.startswith("{'", start):  # As Python prints a dictionary.
            end = text.find("\n", start)
            end = text.rfind("}", start, len(text) if end < 0 else end) + 1
            found = ast.literal_eval(text[start:end])
        else:
            found, end = decoder.raw_decode(text, start)
    except (*FAULTS, SyntaxError, MemoryError):
        return None, start + 1
    return (found if isinstance(found, dict) else None), end
