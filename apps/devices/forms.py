from typing import Any

from django import forms

from apps.accounts.models import Facility, User
from apps.core.forms import DateTimeInput, offer
from apps.devices.models import Device
from apps.subjects.models import Room, Subject


class DeviceForm(forms.ModelForm[Device]):
    class Meta:
        model = Device
        fields = ["name", "sensor"]


class AssignForm(forms.Form):
    subject = forms.ModelChoiceField(Subject.objects.none(), label="Resident", required=False)
    room = forms.ModelChoiceField(Room.objects.none(), label="Or a room", required=False)
    at = forms.DateTimeField(
        label="From", required=False, widget=DateTimeInput, help_text="Leave empty for now."
    )

    def __init__(self, data: Any, *, user: User, facility: Facility) -> None:
        super().__init__(data)
        offer(self, "subject", Subject.nameable_by(user).filter(facility=facility))
        offer(self, "room", Room.objects.visible_to(user).filter(facility=facility))
