"""The pages whose action reaches into several apps."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.urls import reverse

from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF
from apps.core.pages import FormPage
from apps.pipeline import residents, results
from apps.recordings.views import SessionPage
from apps.subjects.forms import ConsentForm
from apps.subjects.pages import ProfileForm


class Discharge(ProfileForm):
    title = "Discharge this resident?"
    intro = "Their room and devices become free, and monitoring stops. Their reports stay."
    submit = "Discharge"
    danger = True

    def save(self, form: forms.Form) -> HttpResponse:
        residents.discharge(self.object)
        return self.done(f"{self.object} is discharged.", self.back())


class EditConsent(ProfileForm):
    roles = CARE_AND_RESIDENT
    title = "Consent"
    intro = "Withdrawing stops new data of that kind, and its alerts, at once. What is stored stays."

    def form(self, data: Any, files: Any) -> ConsentForm:
        return ConsentForm(data, initial={"consents": sorted(self.object.consented())})

    def save(self, form: ConsentForm) -> HttpResponse:
        residents.change_consent(self.object, form.cleaned_data["consents"], by=self.user)
        return self.done("Consent is recorded.", self.back())


class DeleteRecording(SessionPage, FormPage):
    roles = CARE_STAFF
    title = "Delete this recording?"
    intro = "Its files and results go for good, and the resident's reports are worked out again without it."
    submit = "Delete"
    danger = True

    def save(self, form: forms.Form) -> HttpResponse:
        results.delete(self.object)
        subject = self.object.subject_id
        return self.done(
            "Deleted.", reverse("subject-sessions", args=[subject]) if subject else "session-list"
        )
