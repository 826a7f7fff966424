from typing import Any

from django import forms

from apps.core.forms import DateTimeInput
from apps.core.sensing_settings import NAMES_BY_SENSOR, SettingsForm
from apps.recordings.intake import check_start
from apps.recordings.models import Session


def _start_field() -> forms.DateTimeField:
    return forms.DateTimeField(
        label="When the recording started",
        required=False,
        widget=DateTimeInput,
        validators=[check_start],
        help_text="In the facility's time. Needed only if the file has no date in it.",
    )


class UploadForm(SettingsForm):
    """Every field is optional: what a file turns out to lack is asked for afterwards."""

    started_at = _start_field()
    field_order = ["started_at"]

    def __init__(self, data: Any) -> None:
        super().__init__(data, stored={})


class CorrectionForm(SettingsForm):
    """Asks for what the session lacks or, with `everything`, for all that bears on its sensors."""

    started_at = _start_field()
    field_order = ["started_at"]

    def __init__(self, data: Any, session: Session, *, everything: bool) -> None:
        names = [*session.needs, *(["started_at"] if session.sensors and not session.start_known else [])]
        if everything:
            relevant = [
                name for sensor in session.sensors or NAMES_BY_SENSOR for name in NAMES_BY_SENSOR[sensor]
            ]
            names += ["started_at", "rate_hz", "method", *relevant, *session.settings]
        super().__init__(data, stored=session.settings, names=names)
        self.initial["started_at"] = session.stated_start
