from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet

from apps.accounts.models import Facility, User
from apps.core import sensing_settings
from apps.core.forms import DateTimeInput, offer
from apps.devices import importing
from apps.devices.models import Assignment, Device, sensor_choices
from apps.devices.status import State
from apps.subjects.models import Room, Subject


class DeviceForm(forms.ModelForm[Device]):
    sensor = forms.ChoiceField(
        choices=[("", "Choose…"), *sensor_choices()],
        help_text="An ESP32 or Nexmon is a WiFi receiver, even if it sends vitals.",
    )
    placement = sensing_settings.placement_field()

    class Meta:
        model = Device
        fields = ["name", "sensor"]

    def save(self, commit: bool = True) -> Device:
        if self.instance.has_placement and self.cleaned_data["placement"]:
            self.instance.settings = {"placement": self.cleaned_data["placement"]}
        return super().save(commit)


class ListForm(forms.Form):
    file = forms.FileField(label="CSV or Excel file")

    def __init__(self, data: Any, files: Any, *, user: User, facility: Facility) -> None:
        super().__init__(data, files)
        self._user, self._facility = user, facility

    def clean_file(self) -> importing.Plan:
        return importing.plan(self.cleaned_data["file"], self._facility, self._user)


class FilterForm(forms.Form):
    q = forms.CharField(required=False, max_length=120)
    sensor = forms.ChoiceField(
        required=False,
        choices=[("", "Any sensor"), *sensor_choices()],
        widget=forms.Select({"aria-label": "Sensor"}),
    )
    assigned = forms.ChoiceField(
        required=False,
        choices=[("", "Assigned or not"), ("yes", "Assigned"), ("no", "Not assigned")],
        widget=forms.Select({"aria-label": "Assignment"}),
    )
    state = forms.ChoiceField(required=False, choices=State.choices)

    def chosen(self, name: str) -> str:
        """A value that is not on offer counts as none."""
        self.is_valid()
        return str(self.cleaned_data.get(name, ""))

    def narrow(self, devices: QuerySet[Device]) -> QuerySet[Device]:
        """By everything but the state, whose choices are counted from the result."""
        held = Assignment.objects.filter(device=OuterRef("pk"), end=None)
        if text := self.chosen("q"):
            holder = Q(subject__name__icontains=text) | Q(room__name__icontains=text)
            holder |= Q(subject__room__name__icontains=text)
            own = Q(name__icontains=text) | Q(heartbeat__version=text)
            devices = devices.filter(own | Exists(held.filter(holder)))
        if sensor := self.chosen("sensor"):
            devices = devices.filter(sensor=sensor)
        if assigned := self.chosen("assigned"):
            devices = devices.filter(Exists(held) if assigned == "yes" else ~Exists(held))
        return devices


class AssignForm(forms.Form):
    subject = forms.ModelChoiceField(Subject.objects.none(), label="Resident", required=False)
    room = forms.ModelChoiceField(Room.objects.none(), label="Or a room", required=False)
    at = forms.DateTimeField(
        label="From", required=False, widget=DateTimeInput, help_text="Leave it empty to start now."
    )

    def __init__(self, data: Any, *, user: User, device: Device) -> None:
        # Saving a form that opened empty would take the device from its bed.
        held = device.assignment
        super().__init__(data, initial={"subject": held.subject_id, "room": held.room_id} if held else None)
        offer(self, "subject", Subject.nameable_by(user).filter(facility=device.facility), none="Nobody")
        offer(self, "room", Room.objects.visible_to(user).filter(facility=device.facility), none="No room")
