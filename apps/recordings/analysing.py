"""Running a session's analyses, for uploads and streams alike."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from django.db import InterfaceError, OperationalError

import sensing
from apps.core.storage import is_disk_full
from apps.recordings import consent
from apps.recordings.models import Session
from sensing import Bundle, InputError
from sensing.analyses import methods_for
from sensing.errors import MissingSettingError

_log = logging.getLogger(__name__)


@dataclass
class Findings:
    """`skipped` has why an analysis could not run, and `needs` the settings that would help."""

    results: list[sensing.Result] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    needs: list[str] = field(default_factory=list)


def own_fault(error: Exception) -> str:
    return f"Wardwave met a fault of its own ({type(error).__name__}), and logged it. The recording is kept"


def is_passing(error: Exception) -> bool:
    """The machine's trouble, not the recording's: it is worth trying again."""
    return is_disk_full(error) or isinstance(error, OperationalError | InterfaceError)


def allowed(session: Session, bundle: Bundle) -> list[str]:
    return [
        name
        for name in sensing.analyses_for(bundle)
        if name != "track" or consent.may_locate(session.subject)
    ]


def method_names(analysis: str, bundle: Bundle) -> list[str]:
    return [row.name for row in methods_for(analysis, bundle)]


def run(
    session: Session,
    bundle: Bundle,
    names: Sequence[str],
    starting: Callable[[str], None] = lambda name: None,
) -> Findings:
    """The `method` setting applies to the analyses that have such a method; the others use their default."""
    findings, wanted, bundle = Findings(), bundle.settings.method, bundle.with_settings(method=None)
    for name in names:
        starting(name)
        try:
            method = wanted if wanted in method_names(name, bundle) else None
            findings.results.append(sensing.analyze(name, bundle, method))
        except InputError as error:
            findings.skipped[name] = error.cause
            if isinstance(error, MissingSettingError) and error.setting not in findings.needs:
                findings.needs.append(error.setting)
        except Exception as error:
            if is_passing(error):
                raise
            # One estimator's fault must not hide what the others found.
            _log.exception("The %s analysis of session %d failed", name, session.pk)
            findings.skipped[name] = own_fault(error)
    return findings
