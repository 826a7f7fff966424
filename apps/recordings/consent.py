"""Consent is checked where data comes in, and again where it is analysed."""

from collections.abc import Iterable

from django.core.exceptions import PermissionDenied

from apps.subjects.models import Sensing, Subject


class NoConsentError(PermissionDenied):
    pass


def require(subject: Subject, sensors: Iterable[str]) -> None:
    consented = subject.consented()
    missing = [Sensing(sensor).label for sensor in dict.fromkeys(sensors) if sensor not in consented]
    if missing:
        raise NoConsentError(
            f"This resident has not consented to: {'; '.join(missing)}. The recording was not kept. "
            "Record their consent under Profile, then send it again."
        )


def may_locate(subject: Subject | None) -> bool:
    return subject is not None and Sensing.LOCATION in subject.consented()
