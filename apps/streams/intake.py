"""Takes chunks in, from any route: check them, find their sessions, store them once, and tell a worker."""

import logging
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from django.conf import settings
from django.db import DatabaseError
from rest_framework.exceptions import APIException

from apps.core import disk, sensing_settings, transactions
from apps.core.group_commit import GroupCommit
from apps.core.storage import delete_files, is_disk_full
from apps.recordings.consent import NoConsentError
from apps.streams import chunk_rows, chunk_store, limits, live_queue, queries, resends
from apps.streams.arrivals import Arrival, Sent, checked
from apps.streams.chunk_rows import NewChunk
from apps.streams.clocks import TOLERANCE_S, Clock, slow_clock
from apps.streams.models import Part
from apps.streams.ownership import History
from apps.streams.session_routing import clock_for, shares_of
from sensing import InputError
from sensing.formats.chunks import read_chunk
from sensing.formats.plain_writer import plain_bytes

_log = logging.getLogger(__name__)
_DEVICES_AT_ONCE = 100


@dataclass(frozen=True)
class Receipt:
    """`outcome` is "stored", "repeat", or "differs" for other bytes under a number that is taken."""

    session: int
    outcome: str
    warnings: tuple[str, ...] = ()

    @property
    def status(self) -> int:
        return 201 if self.outcome == "stored" else 200

    def to_json(self) -> dict[str, Any]:
        return {"session": self.session, "outcome": self.outcome, "warnings": list(self.warnings)}


Outcome = Receipt | Exception


def accept(sent: Sent) -> Receipt:
    """Returns once the chunk is durable. Raises `InputError`, `NoConsentError` or an `APIException`."""
    arrival = checked(sent)
    if arrival.device.senses_a_room:
        outcome = _together.submit(arrival, hurried=not _may_wait(arrival))
    else:
        # A worn sensor's fall waits for no other chunk.
        outcome = _store_in_turn([arrival])[0]
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _may_wait(arrival: Arrival) -> bool:
    """Whether to wait for a group to fill: only on a busy site, and if the sender is not behind."""
    stamps = arrival.stamps
    if abs(stamps.now_s - (stamps.offset_s or 0) - stamps.end_s) > 1:
        return False
    _recent.append((time.monotonic(), arrival.device.pk))
    return len({pk for at_s, pk in list(_recent) if at_s > time.monotonic() - 1}) == _recent.maxlen


def accept_many(chunks: Sequence[Sent | Exception]) -> list[Outcome]:
    """A receipt or a refusal for each. It raises if the database is away."""
    arrivals: list[Arrival | Exception] = []
    for sent in chunks:
        try:
            arrivals.append(checked(sent) if isinstance(sent, Sent) else sent)
        except Exception as error:
            arrivals.append(error)
    return _store_in_turn(arrivals)


def _store_in_turn(arrivals: Sequence[Arrival | Exception]) -> list[Outcome]:
    """One chunk of a device at a time, as each one's session depends on those before it."""
    outcomes: dict[Arrival, Outcome] = {}
    while waiting := [each for each in arrivals if isinstance(each, Arrival) and each not in outcomes]:
        firsts = list({each.device.pk: each for each in reversed(waiting)}.values())[-_DEVICES_AT_ONCE:]
        outcomes.update(zip(firsts, _store(firsts), strict=True))
    return [outcomes[each] if isinstance(each, Arrival) else each for each in arrivals]


# Each waiting chunk holds a thread of the web server, so a third of those stay free.
_together = GroupCommit[Arrival, Outcome](_store_in_turn, 0.3, settings.WEB_THREADS * 2 // 3)
_recent: deque[tuple[float, int]] = deque(maxlen=6)


def answer(outcome: Outcome) -> dict[str, Any]:
    """What the chunk route would answer, with its `status`."""
    if isinstance(outcome, Receipt):
        return {"status": outcome.status, **outcome.to_json()}
    if isinstance(outcome, InputError | NoConsentError):
        return {"status": 400 if isinstance(outcome, InputError) else 403, "detail": str(outcome)}
    if isinstance(outcome, APIException):
        wait = {"retry_after_s": outcome.wait} if hasattr(outcome, "wait") else {}
        return {"status": outcome.status_code, "detail": str(outcome), **wait}
    _log.error("A chunk could not be taken in", exc_info=outcome)
    return {"status": 500, "detail": "Wardwave met a fault of its own, and logged it."}


@dataclass
class _Plan:
    """Either an outcome that is already known, or the rows to write."""

    outcome: Outcome | None = None
    chunks: list[NewChunk] = field(default_factory=list)


def _store(arrivals: list[Arrival]) -> list[Outcome]:
    try:
        return _commit(arrivals, keep=not disk.is_full())
    except (OSError, DatabaseError) as error:
        if not is_disk_full(error):
            raise
    disk.note_full()
    return _commit(arrivals, keep=False)


def _commit(arrivals: list[Arrival], *, keep: bool) -> list[Outcome]:
    """Without `keep`, the chunks are written down only for live analysis to see."""
    # SQLite has one writer, so plans and files are made before the transaction.
    plans = _plans(arrivals, keep)
    heard = [each for each in arrivals if not isinstance(plans[each].outcome, Exception)]
    if heard:
        with transactions.brief(durable=keep):
            try:
                overtaken = queries.mark_heard(
                    [each.device for each in heard], max(each.at for each in heard)
                )
                if again := [each for each in heard if each.device in overtaken]:
                    # Another chunk of the device was stored meanwhile, so plan again under its lock.
                    _discard([plans[each] for each in again])
                    plans |= _plans(again, keep)
                chunk_rows.append([chunk for plan in plans.values() for chunk in plan.chunks])
            except BaseException:
                # If the commit itself fails the files stay, as it may have gone through.
                _discard(list(plans.values()))
                raise
    live_queue.wake([(each.device, chunk.end_unix_s) for each in heard for chunk in plans[each].chunks])
    return [plans[each].outcome or _outcome(each, plans[each].chunks, keep) for each in arrivals]


def _plans(arrivals: list[Arrival], keep: bool) -> dict[Arrival, _Plan]:
    plans: dict[Arrival, _Plan] = {}
    clocks: dict[Arrival, Clock] = {}
    for arrival, parts in zip(arrivals, queries.parts_near(arrivals), strict=True):
        plans[arrival] = _Plan(_earlier_receipt(arrival, parts))
        try:
            if plans[arrival].outcome is None:
                found = _clock_or_resend(arrival, parts)
                if isinstance(found, Clock):
                    clocks[arrival] = found
                else:
                    plans[arrival].outcome = found
        except InputError as error:
            plans[arrival].outcome = error
    if not clocks:
        return plans
    since_s = min(
        0 if clock.guessed else each.stamps.start_s + clock.shift_s for each, clock in clocks.items()
    )
    history = History([each.device for each in clocks], since_s)
    try:
        for arrival, clock in clocks.items():
            _plan_rows(arrival, clock, history, plans[arrival], keep)
    except BaseException:
        _discard(list(plans.values()))
        raise
    return plans


def _clock_or_resend(arrival: Arrival, parts: Sequence[Part]) -> Clock | Receipt:
    stamps, clock = arrival.stamps, clock_for(arrival.recording, arrival.stamps, parts)
    slow = slow_clock(stamps, clock)
    if not stamps.is_old or (not slow and any(stamps.continues(part) for part in clock.parts)):
        return clock
    twin = resends.twin_of(arrival.device, arrival.recording, arrival.digest)
    if twin is None:
        return slow or clock
    if twin.digest == arrival.digest and abs(twin.shift_s - clock.shift_s) <= TOLERANCE_S:
        # What is stored twice at one time counts once.
        return clock
    note = "These samples came before, at another time. Those are kept, and these are not."
    return Receipt(twin.session, "repeat", (note,))


def _earlier_receipt(arrival: Arrival, parts: Sequence[Part]) -> Receipt | None:
    number = arrival.stamps.number
    for part in sorted(parts, key=lambda each: -each.start_s):
        if part.first_number <= number <= part.last_number and (
            digest := chunk_store.digest_of(part, number)
        ):
            # The first release's digests are of the bytes alone.
            if digest == arrival.digest or digest == resends.hash_of(arrival.data):
                return Receipt(part.session_id, "repeat")
            note = f"Chunk {number} came before with other bytes. Those are kept, and these are not."
            return Receipt(part.session_id, "differs", (note,))
    return None


def _plan_rows(arrival: Arrival, clock: Clock, history: History, plan: _Plan, keep: bool) -> None:
    try:
        shares = shares_of(arrival.device, arrival.recording, clock, history, arrival.stamps.now_s)
    except NoConsentError as error:
        plan.outcome = error
        return
    for share in shares:
        data = arrival.data
        if share.recording is not arrival.recording:
            # Read back, since writing rounds the times.
            data = plain_bytes(share.recording)
            share = replace(
                share, recording=read_chunk(data, sensing_settings.parsed(arrival.device.reading_settings))[0]
            )
        key = chunk_store.save(data, arrival.device.facility_id) if keep else ""
        plan.chunks.append(NewChunk(arrival, clock, share, data, key, keep))


def _discard(plans: Sequence[_Plan]) -> None:
    delete_files([chunk.key for plan in plans for chunk in plan.chunks])


def _outcome(arrival: Arrival, chunks: Sequence[NewChunk], kept: bool) -> Outcome:
    if not kept:
        return limits.NoRoomError()
    warnings = list(arrival.recording.warnings)
    if sum(len(each.share.recording.time_s) for each in chunks) < len(arrival.recording.time_s):
        warnings.append("Some of this chunk was captured without consent, and that was not kept.")
    return Receipt(chunks[-1].share.part.session_id, "stored", tuple(warnings))
