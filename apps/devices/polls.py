"""What the device pages fetch to refresh themselves. It is not audited, and does not count as use."""

from typing import Any

from apps.core.pages import ObjectPage
from apps.devices import views
from apps.devices.display import Shown
from apps.devices.models import Device


class ListPoll(views.DeviceList):
    is_background = True


class PlacementPoll(views.Placement):
    is_background = True
    http_method_names = ["get", "head"]


class StatusPoll(ObjectPage[Device], views.FleetPage):
    model = Device
    template_name = "devices/status.html"
    is_background = True

    def context(self) -> dict[str, Any]:
        return {"shown": Shown.of(self.object)}
