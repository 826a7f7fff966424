from typing import Any

from django import forms
from django.http import HttpResponse
from django.urls import reverse

from apps.core.access import FLEET_STAFF
from apps.core.layout import DEVICE_CARDS, filled
from apps.core.pages import FormPage, ObjectPage, Page
from apps.core.sensing_settings import NAMES_BY_SENSOR, SettingsForm
from apps.devices.forms import AssignForm, DeviceForm
from apps.devices.models import Device


class FleetPage(Page):
    roles = FLEET_STAFF
    section = "device-list"

    def show_token(self, device: Device) -> HttpResponse:
        return self.render(
            "core/secret.html",
            title=f"Token for {device}",
            intro="Put this in the gateway. It lets the device send data, and nothing else.",
            secret=device.issue_token(),
            back=device.get_absolute_url(),
        )


class DeviceList(FleetPage):
    template_name = "devices/list.html"

    def context(self) -> dict[str, Any]:
        return {
            "page": self.paged(
                self.rows(Device).prefetch_related("assignments__subject", "assignments__room")
            )
        }


class Enrol(FleetPage, FormPage):
    title = "Enrol a device"
    submit = "Enrol"

    def form(self, data: Any, files: Any) -> DeviceForm:
        return DeviceForm(data, instance=Device(facility=self.facility))

    def back(self) -> str:
        return reverse("device-list")

    def save(self, form: DeviceForm) -> HttpResponse:
        return self.show_token(form.save())


class DevicePage(ObjectPage[Device], FleetPage):
    model = Device
    template_name = "devices/device.html"

    def context(self) -> dict[str, Any]:
        return {
            "assignments": self.object.assignments.select_related("subject", "room"),
            "cards": filled(DEVICE_CARDS.for_role(self.role), self, self.object),
        }


class _DeviceForm(ObjectPage[Device], FleetPage, FormPage):
    model = Device

    def form(self, data: Any, files: Any) -> forms.BaseForm:
        return forms.Form(data)

    def back(self) -> str:
        return self.object.get_absolute_url()


class Edit(_DeviceForm):
    title = "Name and settings"

    def form(self, data: Any, files: Any) -> SettingsForm:
        names = [name for name in NAMES_BY_SENSOR[self.object.sensor] if name != "walked_distance_m"]
        form = SettingsForm(data, stored=self.object.settings, names=names)
        form.fields = {"name": forms.CharField(max_length=120, initial=self.object.name), **form.fields}
        return form

    def save(self, form: SettingsForm) -> HttpResponse:
        self.object.name, self.object.settings = form.cleaned_data["name"], form.settings
        self.object.save(update_fields=["name", "settings"])
        return self.done("Saved.", self.object)


class Assign(_DeviceForm):
    title = "Assign this device"
    intro = (
        "Data belongs to whoever had the device when it was captured. Choose neither to take the device back."
    )

    def form(self, data: Any, files: Any) -> AssignForm:
        return AssignForm(data, user=self.user, facility=self.facility)

    def save(self, form: AssignForm) -> HttpResponse:
        self.object.assign(**form.cleaned_data)
        return self.done("Saved.", self.object)


class RotateToken(_DeviceForm):
    title = "Make a new token?"
    intro = "The old one stops working at once, and the device is silent until it has the new one."
    submit = "Make a new token"

    def save(self, form: forms.Form) -> HttpResponse:
        return self.show_token(self.object)


class RevokeToken(_DeviceForm):
    title = "Revoke the token?"
    intro = "The device can send nothing until you make a new one. What it has sent stays."
    submit = "Revoke"
    danger = True

    def save(self, form: forms.Form) -> HttpResponse:
        self.object.revoke_token()
        return self.done("The token no longer works.", self.object)
