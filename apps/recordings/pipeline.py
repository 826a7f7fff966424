"""From stored bytes to stored results: read, analyse, store, announce. Safe to repeat at any point."""

import logging
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction

from apps.core import sensing_settings
from apps.core.clock import from_unix
from apps.core.storage import local_path
from apps.recordings import analysing, consent, results
from apps.recordings.intake import AHEAD_AT_MOST
from apps.recordings.lease import Lease, LeaseLostError
from apps.recordings.lifecycle import announce
from apps.recordings.models import Session, Status
from apps.recordings.signals import collect_bundle, collect_settings
from sensing import Bundle, InputError, Settings
from sensing.errors import MissingSettingError
from sensing.formats import read_file
from sensing.recording import Recording

_log = logging.getLogger(__name__)
_CLOCKS_DISAGREE_S = 120


def process(session_id: int) -> None:
    lease = Lease.take(session_id)
    if lease is None:
        return
    with suppress(LeaseLostError, Session.DoesNotExist), lease:
        session = Session.objects.select_related("facility", "subject", "room", "device").get(pk=session_id)
        try:
            _process(session, lease)
        except InputError as error:
            _fail(lease, str(error), [error.setting] if isinstance(error, MissingSettingError) else [])
        except consent.NoConsentError as error:
            _refuse(session, lease, str(error))
        except Exception as error:
            if analysing.is_passing(error):
                # Not this recording's fault, so it does not count against it; the sweeper sends it again.
                lease.update(status=Status.QUEUED, claim=None, attempts=session.attempts - 1)
            if analysing.is_passing(error) or isinstance(error, LeaseLostError):
                raise
            _log.exception("Session %d could not be analysed", session_id)
            _fail(lease, analysing.own_fault(error), [])


def _fail(lease: Lease, message: str, needs: list[str]) -> None:
    lease.update(status=Status.FAILED, error=message, needs=needs, claim=None, stage="")


@transaction.atomic
def _refuse(session: Session, lease: Lease, message: str) -> None:
    """Consent was withdrawn, or could not be checked, before the first analysis: nothing may be kept."""
    lease.update(fingerprint="", raw_deleted_at=session.touched_at)
    session.files.all().delete()
    _fail(lease, message, [])


def _process(session: Session, lease: Lease) -> None:
    earlier_span = (session.started_at, session.ended_at) if session.results.exists() else None
    lease.update(stage="Reading", progress=0.05)
    with ExitStack() as open_files:
        bundle = _bundle(session, open_files)
        if session.subject and session.fingerprint and not session.sensors:
            consent.require(session.subject, [each.sensor for each in bundle.recordings])
        findings = _analyse(session, bundle, lease)
    packed = [(result, results.pack(result)) for result in findings.results]
    with transaction.atomic():
        lease.update(**_description(session, bundle), skipped=findings.skipped, needs=findings.needs)
        session.results.exclude(analysis__in=[result.analysis for result in findings.results]).delete()
        for result, its_blocks in packed:
            results.store(session, result, its_blocks)
    session.refresh_from_db()
    lease.update(stage="Updating reports", progress=0.95)
    for start, end in dict.fromkeys(
        span for span in (earlier_span, (session.started_at, session.ended_at)) if span
    ):
        announce(session, start, end)
    if findings.results:
        lease.update(status=Status.DONE, error="", claim=None, stage="", progress=1)
    else:
        causes = "; ".join(dict.fromkeys(findings.skipped.values())) or "no analysis applies to these sensors"
        _fail(lease, f"{bundle.names}: {causes}" if bundle.names else causes, findings.needs)


def settings_for(session: Session) -> Settings:
    """The resident's own figures, then the device's settings, then the session's, then other apps' say."""
    height = {"height_m": session.subject.height_m} if session.subject else {}
    settings = sensing_settings.parsed({**height, **session.stated_settings})
    for _, extra in collect_settings.send(Session, session=session):
        if isinstance(extra, dict):
            settings = replace(settings, **extra)
    return settings


def _bundle(session: Session, open_files: ExitStack) -> Bundle:
    for _, bundle in collect_bundle.send(Session, session=session):
        if isinstance(bundle, Bundle):
            return bundle
    settings = settings_for(session)
    recordings: list[Recording] = []
    for file in session.files.all():
        held = read_file(open_files.enter_context(local_path(file.key)), settings, file.name)
        session.files.filter(pk=file.pk).update(
            format=", ".join(dict.fromkeys(each.format for each in held))[:120]
        )
        recordings += held
    return Bundle.of(recordings, settings)


def _analyse(session: Session, bundle: Bundle, lease: Lease) -> analysing.Findings:
    names, wanted = analysing.allowed(session, bundle), bundle.settings.method
    known = dict.fromkeys(method for name in names for method in analysing.method_names(name, bundle))
    if wanted and wanted not in known:
        raise MissingSettingError(
            "method", f"no method '{wanted}' suits this recording; choose from {', '.join(known)}"
        )

    def starting(name: str) -> None:
        lease.update(stage=f"Analysing {name}", progress=0.15 + 0.75 * names.index(name) / len(names))

    return analysing.run(session, bundle, names, starting)


def _description(session: Session, bundle: Bundle) -> dict[str, Any]:
    """What the files say of the session. A start that a person stated outranks the device's clock."""
    length = timedelta(seconds=bundle.end_s)
    by_clock: datetime | None = None if bundle.started_unix_s is None else from_unix(bundle.started_unix_s)
    warnings = [
        f"{each.name}: {warning}" if each.name else warning
        for each in bundle.recordings
        for warning in each.warnings
    ]
    if by_clock:
        says = f"The file's own clock says {by_clock.astimezone(session.facility.zone):%d %b %Y, %H:%M}"
        if session.stated_start:
            if abs((by_clock - session.stated_start).total_seconds()) > _CLOCKS_DISAGREE_S:
                warnings.append(f"{says}; the start that was given is used.")
        elif session.fingerprint and by_clock > session.created_at + AHEAD_AT_MOST:
            # Believed, it would make nights that have not come, and its falls would ring as new.
            warnings.append(f"{says}, which is after it was uploaded. Give its true start.")
            by_clock = None
    started_at = session.stated_start or by_clock or session.created_at - length
    return {
        "started_at": started_at,
        "ended_at": started_at + length,
        "start_known": bool(session.stated_start or by_clock),
        "sensors": list(dict.fromkeys(each.sensor for each in bundle.recordings)),
        "samples": sum(each.samples for each in bundle.recordings),
        "simulated": any(each.simulated for each in bundle.recordings),
        "warnings": warnings,
    }
