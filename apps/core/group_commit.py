"""Lets requests that come at nearly the same time share their queries and one commit."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# One group can compute while the other waits for the disk.
_AT_WORK = 2


@dataclass
class _Group(Generic[_Item, _Result]):
    items: list[_Item] = field(default_factory=list)
    results: list[_Result] | None = None
    is_hurried: bool = False
    due: threading.Event = field(default_factory=threading.Event)
    done: threading.Event = field(default_factory=threading.Event)


class GroupCommit(Generic[_Item, _Result]):
    """`work` gives a result for each item. It must be safe to repeat."""

    def __init__(self, work: Callable[[list[_Item]], list[_Result]], wait_s: float, most: int) -> None:
        self._work, self._wait_s, self._most = work, wait_s, most
        self._lock = threading.Lock()
        self._open: _Group[_Item, _Result] = _Group()
        self._working = 0

    def submit(self, item: _Item, *, hurried: bool = False) -> _Result:
        """The first thread of a group waits for others, and then does the work for all.

        A `hurried` item waits only while other groups are at work. It must not go alone then: under load
        every sender is in a hurry, and single commits would cost so much that they never caught up.
        """
        with self._lock:
            group, index = self._open, len(self._open.items)
            group.items.append(item)
            group.is_hurried |= hurried
            self._start_if_due()
        if index == 0:
            self._lead(group)
        group.done.wait()
        # After a fault each tries alone, and so meets only an error of its own.
        return self._work([item])[0] if group.results is None else group.results[index]

    def _start_if_due(self) -> None:
        if len(self._open.items) >= self._most or (self._open.is_hurried and self._working < _AT_WORK):
            self._start()

    def _start(self) -> None:
        self._open.due.set()
        self._open, self._working = _Group(), self._working + 1

    def _lead(self, group: _Group[_Item, _Result]) -> None:
        group.due.wait(self._wait_s)
        with self._lock:
            if self._open is group:
                self._start()
        try:
            group.results = self._work(group.items)
        except Exception:
            if len(group.items) == 1:
                raise
        finally:
            group.done.set()
            with self._lock:
                self._working -= 1
                self._start_if_due()
