"""Keeps a streamed session's stored results up to date, and ends the session after a long silence.

While chunks keep coming, only the stretches around new ones are analysed again. When they stop, the session
is analysed whole, as an upload is.
"""

import logging
import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F, Q
from django.utils import timezone

import sensing
from apps.core.clock import from_unix
from apps.core.queue import enqueue
from apps.pipeline import analysis, attempts, results, summaries
from apps.recordings import results as stored
from apps.recordings.lease import LAPSES_AFTER, Lease, LeaseLostError
from apps.recordings.models import Session, Status
from apps.streams import glance, packs, queries, reading, schedule, splicing
from apps.streams.models import Part
from sensing import InputError, Settings
from sensing.result import jsonable

_log = logging.getLogger(__name__)
_SPLICED = ("motion", "breathing", "gait", "falls")
# How far a sample bears on the results. A worn sensor counts as taken off after ten still minutes.
_REACH_S = {"csi": 40, "vitals": 180}
_WORN_REACH_S = 620
_ANNOUNCE_EVERY = timedelta(minutes=3)
_RESTAGE_S = 600
# A track follows from its start, so it cannot be spliced. Up to this length it is followed again each time.
_TRACKED_S = 1800
_TRACK_EVERY = timedelta(seconds=10)


def settle(part_id: int) -> None:
    """Safe to repeat at any point."""
    lease = _take(part_id)
    if lease is None:
        return
    with suppress(LeaseLostError, Part.DoesNotExist), lease:
        part = Part.objects.select_related("session__facility", "session__subject", "session__device").get(
            pk=part_id
        )
        try:
            _Settling(part, lease).run()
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


class _Settling:
    """One turn. `part` stays as it was loaded, so chunks that come meanwhile are left for the next."""

    def __init__(self, part: Part, lease: Lease) -> None:
        self.part, self.session, self.lease = part, part.session, lease
        self.now = timezone.now()
        self.error = self.session.error
        self.tracked = False

    def run(self) -> None:
        part = self.part
        try:
            if self.session.attempts > attempts.MAX_ATTEMPTS:
                raise InputError(attempts.gave_up("stream"))
            self._analyse(analysis.settings_for(self.session))
        except Exception as error:
            if isinstance(error, LeaseLostError) or attempts.is_transient(error):
                raise
            self.error = str(error)
            if not isinstance(error, InputError):
                _log.exception("Session %d could not be analysed", self.session.pk)
                self.error = f"{attempts.own_fault(error)}."
            part.exact_id = part.last_chunk_id
        part.settled_id = part.last_chunk_id
        closing = self.now >= schedule.closes_at(part) and not part.chunks.filter(watched=False).exists()
        packs.pack(part, self.lease, everything=closing)
        self._announce(closing)
        self._finish(closing)

    def _analyse(self, settings: Settings) -> None:
        part = self.part
        if part.exact_id == part.last_chunk_id:
            return
        new = part.chunks.filter(pk__gt=part.settled_id, pk__lte=part.last_chunk_id)
        spans = sorted(new.values_list("start_s", "end_s", "size_bytes"))
        reach_s = _REACH_S.get(part.sensor, _WORN_REACH_S)
        self.tracked = bool(settings.floorplan and settings.start) and part.sensor in ("imu", "insole")
        self.tracked &= part.end_s - part.start_s <= _TRACKED_S
        if (
            self.now >= schedule.whole_at(part)
            or self.tracked
            or part.origin_s is None
            or any(start_s < part.origin_s for start_s, _, _ in spans)
            or 2 * sum(size for _, _, size in spans) > part.size_bytes
            or part.end_s - part.start_s <= 3 * reach_s
        ):
            self._whole(settings)
            return
        stretches: list[list[float]] = []
        for start_s, end_s, _ in spans:
            if not stretches or start_s > stretches[-1][1] + 3 * reach_s:
                stretches.append([start_s, end_s])
            stretches[-1][1] = max(stretches[-1][1], end_s)
        for start_s, end_s in stretches:
            if not self._stretch(settings, part.origin_s, start_s - reach_s, end_s + reach_s, reach_s):
                self._whole(settings)
                return
        if any(start_s // _RESTAGE_S != (end_s + reach_s) // _RESTAGE_S for start_s, end_s in stretches):
            self._restage()

    def _whole(self, settings: Settings) -> None:
        part, session = self.part, self.session
        bundle, origin_s = reading.whole_bundle(part, settings)
        findings = analysis.run(session, bundle, analysis.allowed(session, bundle))
        found, skipped = findings.results, findings.skipped
        packed = results.pack(found)
        recording = bundle.recordings[0]
        zones = self._new_zone_events(found, origin_s)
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
            part.origin_s, part.exact_id = origin_s, part.last_chunk_id
            self._note_changed(part.start_s, part.end_s, origin_s=origin_s)
            if zones:
                Part.objects.filter(pk=part.pk).update(zone_events=[*latest.zone_events, *zones])
                enqueue(schedule.ZONES_TASK, part.pk)
        self.error = "" if found else "; ".join(dict.fromkeys(skipped.values())) or "no analysis applies"

    def _new_zone_events(self, found: list[sensing.Result], origin_s: float) -> list[dict[str, object]]:
        part = self.part
        new = part.chunks.filter(pk__gt=part.settled_id).order_by("start_s").values_list("start_s", flat=True)
        since_s = min(new[:1], default=part.end_s) - origin_s - glance.CORRECTED_S
        return [
            jsonable(
                glance.dated({**event, "analysis": "track", "method": result.method}, origin_s + part.shift_s)
            )
            for result in found
            for event in result.events
            if event["kind"] == "zone" and event["end_s"] >= since_s
        ]

    def _stretch(
        self, settings: Settings, origin_s: float, from_s: float, to_s: float, reach_s: float
    ) -> bool:
        """False if the stored results are of other kinds than these, so that nothing can be spliced."""
        rows = {row.analysis: row for row in self.session.results.all()}
        # A walk that is under way is taken from its start.
        bouts = rows["gait"].summary["bouts"] if "gait" in rows else []
        walks = [(bout["start_s"] + origin_s, bout["end_s"] + origin_s) for bout in bouts]
        edges = [at for start, end in walks if start <= to_s and end >= from_s for at in (start, end)]
        span = (min([from_s, *edges]) - reach_s, max([to_s, *edges]) + reach_s)
        recording = reading.recording_of(reading.stored_pieces(self.part, *span), settings)
        bundle = reading.bundle_of(self.part, recording, replace(settings, walked_distance_m=None), origin_s)
        names = [name for name in sensing.analyses_for(bundle) if name in _SPLICED]
        found = analysis.run(self.session, bundle, names).results
        if any(result.analysis not in rows for result in found):
            return False
        splices = [
            splicing.splice(rows[result.analysis], result, from_s - origin_s, to_s - origin_s)
            for result in found
        ]
        with transaction.atomic():
            self._locked()
            self.lease.update()
            for each in splices:
                each.save()
            summaries.mark(
                self.session,
                self.session.moment(max(from_s - origin_s, 0)),
                self.session.moment(min(to_s, self.part.end_s) - origin_s),
            )
            self._note_changed(max(from_s, origin_s), min(to_s, self.part.end_s))
        return True

    def _restage(self) -> None:
        if staged := splicing.provisional_sleep(self.session):
            blocks = stored.pack(staged)
            with transaction.atomic():
                self.lease.update()
                stored.store(self.session, staged, blocks)

    def _locked(self) -> Part:
        """The part as it is now. Until the transaction ends, no chunk of this device comes in."""
        queries.lock_device(self.part.device_id)
        return Part.objects.get(pk=self.part.pk)

    def _note_changed(self, from_s: float, to_s: float, **also: float) -> None:
        part = self.part
        times = [*part.unannounced, from_s + part.shift_s, to_s + part.shift_s]
        part.unannounced = [min(times), max(times)]
        Part.objects.filter(pk=part.pk).update(unannounced=part.unannounced, **also)

    def _announce(self, closing: bool) -> None:
        part = self.part
        if closing:
            # Its stored results raise alerts only once it has ended.
            self.session.status = Status.DONE
            part.unannounced = [part.start_s + part.shift_s, part.end_s + part.shift_s]
        last = part.announced_at or self.session.created_at
        if part.unannounced and (self.now >= part.quiet_at or self.now - last >= _ANNOUNCE_EVERY):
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
        if self.now < part.quiet_at or part.chunks.filter(pk__gt=part.settled_id).exists():
            live_streams = Part.objects.filter(due_at__isnull=False).count()
            return now + (_TRACK_EVERY if self.tracked else schedule.refresh_after(part, live_streams))
        if part.exact_id != part.last_chunk_id:
            return schedule.whole_at(part)
        return max(schedule.closes_at(part), now + timedelta(seconds=10))
