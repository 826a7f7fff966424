"""Keeps a streamed session's stored results up to date, and ends the session after a long silence.

While chunks keep coming, what live analysis found in them is added to the results. When they stop, the
session is analysed whole, as an upload is.
"""

import logging
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import takewhile

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

from apps.core.clock import from_unix
from apps.core.rows import lock
from apps.devices.models import Device
from apps.pipeline import analysis, attempts, live_splices, results, summaries
from apps.recordings import results as stored
from apps.recordings.lease import LAPSES_AFTER, Lease, LeaseLostError
from apps.recordings.models import Session, Status
from apps.streams import chunk_store, reassembly, schedule
from apps.streams.models import Part
from sensing import InputError, Settings
from sensing.live import packing
from sensing.live.stretch import Stretch

_log = logging.getLogger(__name__)
_PUBLISH_EVERY = timedelta(minutes=3)
_RESTAGE_S = 600


def refresh(part_id: int) -> None:
    """Bring one part's stored results up to date. Safe to repeat at any point."""
    lease = _take(part_id)
    if lease is None:
        return
    with suppress(LeaseLostError, Part.DoesNotExist), lease:
        part = Part.objects.select_related("session__facility", "session__subject", "session__device").get(
            pk=part_id
        )
        try:
            _Refresh(part, lease).run()
        except Exception as error:
            if attempts.is_transient(error):
                lease.update(claim=None, attempts=0)
            raise


def _take(part_id: int) -> Lease | None:
    now, claim = timezone.now(), uuid.uuid4()
    due = Part.objects.filter(pk=part_id, due_at__isnull=False).values_list("session_id", flat=True).first()
    free = Session.objects.filter(Q(claim=None) | Q(touched_at__lt=now - LAPSES_AFTER), pk=due or 0)
    taken = free.update(status=Status.LIVE, claim=claim, attempts=F("attempts") + 1, touched_at=now)
    return Lease(due, claim) if due and taken else None


class _Refresh:
    """One turn. `part` stays as it was loaded, so chunks that come meanwhile are left for the next."""

    def __init__(self, part: Part, lease: Lease) -> None:
        self.part, self.session, self.lease = part, part.session, lease
        self.now = timezone.now()
        self.error = self.session.error

    def run(self) -> None:
        part = self.part
        try:
            if self.session.attempts > attempts.MAX_ATTEMPTS:
                raise InputError(attempts.gave_up("stream"))
            self._analyse()
        except Exception as error:
            if isinstance(error, LeaseLostError) or attempts.is_transient(error):
                raise
            self.error = str(error)
            if not isinstance(error, InputError):
                _log.exception("Session %d could not be analysed", self.session.pk)
                self.error = f"{attempts.own_fault(error)}."
            part.exact_id = part.last_chunk_id
        part.settled_id = max(part.settled_id, part.exact_id)
        closing = self.now >= schedule.closes_at(part) and not part.chunks.filter(watched=False).exists()
        with self._skipped_on_last_attempt():
            self._publish(closing)
        with self._skipped_on_last_attempt():
            chunk_store.pack(part, everything=closing)
        self._finish(closing)

    @contextmanager
    def _skipped_on_last_attempt(self) -> Iterator[None]:
        """A step that keeps failing is passed over on the last attempt, so that the session can end."""
        try:
            yield
        except Exception as error:
            is_last = self.session.attempts >= attempts.MAX_ATTEMPTS
            if isinstance(error, LeaseLostError) or attempts.is_transient(error) or not is_last:
                raise
            _log.exception("Session %d could not be brought up to date", self.session.pk)
            self.error = f"{attempts.own_fault(error)}."

    def _analyse(self) -> None:
        part = self.part
        if part.exact_id == part.last_chunk_id:
            return
        if self.now >= schedule.whole_at(part) or not self._has_origin(part.start_s) or not self._splice():
            self._whole(analysis.settings_for(self.session))

    def _has_origin(self, origin_s: float) -> bool:
        """Whether this is the stored results' time 0, give or take a reader's repair of the clock."""
        return self.part.origin_s is not None and abs(self.part.origin_s - origin_s) < 0.25

    def _whole(self, settings: Settings) -> None:
        part, session = self.part, self.session
        bundle, origin_s = reassembly.whole_bundle(part, settings)
        findings = analysis.run(session, bundle, analysis.allowed(session, bundle))
        found, skipped = findings.results, findings.skipped
        packed = results.pack(found)
        recording = bundle.recordings[0]
        with transaction.atomic():
            latest = self._locked()
            started_at = session.stated_start or from_unix(origin_s + latest.shift_s)
            self.lease.update(
                started_at=started_at,
                ended_at=started_at + timedelta(seconds=latest.end_s - origin_s),
                samples=recording.samples + latest.samples - part.samples,
                warnings=list(recording.warnings),
                skipped=skipped,
            )
            results.store(session, packed)
            self._note_changed(part.start_s, part.end_s, origin_s=origin_s)
        part.origin_s, part.exact_id = origin_s, part.last_chunk_id
        self.error = "" if found else "; ".join(dict.fromkeys(skipped.values())) or "no analysis applies"

    def _splice(self) -> bool:
        """Add the readings of the chunks since the last turn. False if only a whole analysis will do."""
        part, session = self.part, self.session
        new = part.chunks.filter(pk__gt=part.settled_id, pk__lte=part.last_chunk_id, kept=True).order_by("pk")
        seen = list(takewhile(lambda row: row[1], new.values_list("pk", "watched", "readings")))
        # A batch's readings are in its last chunk. Null is from the first release, or a lasting fault.
        found = [packing.unpack(bytes(data or b"")) for _, _, data in seen if data is None or len(data)]
        if any(
            each is None or not self._has_origin(each["origin_s"]) or each["revises_past"] for each in found
        ):
            return False
        stretches = defaultdict(list)
        for stretch in (Stretch(**values) for each in found for values in each["stretches"]):
            stretches[stretch.analysis, stretch.method].append(stretch)
        rows = {(row.analysis, row.method): row for row in session.results.all()}
        rows = {key: row for key, row in rows.items() if row.summary.get("on_plan", True)}
        # An analysis that has begun to apply, or a method that is not the default, needs the samples.
        if any(key[0] not in session.skipped for key in stretches.keys() - rows) and not schedule.is_costly(
            part
        ):
            return False
        if splices := [live_splices.splice(rows[key], its) for key, its in stretches.items() if key in rows]:
            from_s, to_s = min(each.from_s for each in splices), part.end_s - part.start_s
            with transaction.atomic():
                self.lease.update()
                for each in splices:
                    each.save()
                summaries.mark(session, session.moment(from_s), session.moment(to_s))
                self._note_changed(part.start_s + from_s, part.end_s)
            if from_s // _RESTAGE_S != to_s // _RESTAGE_S or self.now >= part.quiet_at:
                self._restage()
        part.settled_id = seen[-1][0] if seen else part.settled_id
        return True

    def _restage(self) -> None:
        if staged := live_splices.provisional_sleep(self.session):
            blocks = stored.pack(staged)
            with transaction.atomic():
                self.lease.update()
                stored.store(self.session, staged, blocks)

    def _locked(self) -> Part:
        """The part as it is now. Until the transaction ends, no chunk of this device comes in."""
        lock(Device, [self.part.device_id])
        return Part.objects.get(pk=self.part.pk)

    def _note_changed(self, from_s: float, to_s: float, **also: float) -> None:
        part = self.part
        times = [*part.unannounced, from_s + part.shift_s, to_s + part.shift_s]
        part.unannounced = [min(times), max(times)]
        Part.objects.filter(pk=part.pk).update(unannounced=part.unannounced, **also)

    def _publish(self, closing: bool) -> None:
        part = self.part
        if closing:
            # Its stored results raise alerts only once it has ended.
            self.session.status = Status.DONE
            part.unannounced = [part.start_s + part.shift_s, part.end_s + part.shift_s]
        last = part.announced_at or self.session.created_at
        if part.unannounced and (self.now >= part.quiet_at or self.now - last >= _PUBLISH_EVERY):
            session = self.session
            session.refresh_from_db(fields=["started_at", "ended_at", "samples"])
            span = (session.started_at, session.ended_at)
            start, end = span if session.stated_start else map(from_unix, part.unannounced)
            results.publish(session, start, end)
            part.unannounced, part.announced_at = [], self.now

    @transaction.atomic
    def _finish(self, closing: bool) -> None:
        part = self.part
        latest = self._locked()
        has_more = latest.last_chunk_id != part.last_chunk_id
        closing = closing and not has_more
        ending = {"status": Status.FAILED if self.error else Status.DONE, "progress": 1} if closing else {}
        self.lease.update(claim=None, attempts=0, error=self.error, **ending)
        Part.objects.filter(pk=part.pk).update(
            settled_id=part.settled_id,
            exact_id=part.exact_id,
            unannounced=part.unannounced,
            announced_at=part.announced_at,
            hinted_at=None,
            due_at=None if closing else self._next_turn(),
        )

    def _next_turn(self) -> datetime:
        part, now = self.part, timezone.now()
        if self.now < part.quiet_at or part.chunks.filter(pk__gt=part.settled_id, kept=True).exists():
            live_streams = Part.objects.filter(due_at__isnull=False).count()
            return now + schedule.refresh_after(part.end_s - part.start_s, live_streams)
        if part.exact_id != part.last_chunk_id:
            return schedule.whole_at(part)
        return max(schedule.closes_at(part), now + timedelta(seconds=10))
