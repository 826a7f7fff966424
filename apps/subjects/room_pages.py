from typing import Any

from django.contrib import messages
from django.db.models import ProtectedError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from apps.accounts.admin_pages import AdminPage
from apps.core.pages import FormPage, ObjectPage
from apps.subjects.forms import RoomForm
from apps.subjects.models import Room


class Rooms(AdminPage, FormPage):
    template_name = "subjects/rooms.html"

    def context(self) -> dict[str, Any]:
        return {"rooms": self.rows(Room).prefetch_related("residents")}

    def form(self, data: Any, files: Any) -> RoomForm:
        return RoomForm(data, instance=Room(facility=self.facility))

    def save(self, form: RoomForm) -> HttpResponse:
        return self.done(f"{form.save()} is added.", "rooms")


class RenameRoom(ObjectPage[Room], AdminPage, FormPage):
    model = Room
    title = "Rename this room"
    back_to = "rooms"

    def form(self, data: Any, files: Any) -> RoomForm:
        return RoomForm(data, instance=self.object)


class DeleteRoom(ObjectPage[Room], AdminPage):
    model = Room

    def post(self, request: HttpRequest) -> HttpResponse:
        try:
            self.object.delete()
        except ProtectedError:
            messages.error(
                request, f"{self.object} has had residents or devices, so it stays. You can rename it."
            )
            return redirect("rooms")
        return self.done(f"{self.object} is deleted.", "rooms")
