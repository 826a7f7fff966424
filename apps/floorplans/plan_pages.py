"""Floorplans: their list, the editor, and the forms around it."""

from collections import Counter
from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.urls import reverse

from apps.core.access import FLEET_STAFF, STAFF
from apps.core.pages import FormPage, ObjectPage, Page
from apps.devices.models import Device
from apps.floorplans import display, editing
from apps.floorplans.forms import DetailsForm, FileForm, NewPlanForm
from apps.floorplans.models import Floorplan, Revision

_SECTION = "floorplan-list"
# Name, label and key of each of the editor's tools, in groups.
_TOOLS = (
    (("select", "Select", "V"),),
    (("wall", "Wall", "W"), ("door", "Door", "D"), ("room", "Room", "R"), ("zone", "Restricted zone", "Z")),
    (("floor", "Floor outline", "F"), ("obstacle", "Obstacle", "O")),
    (("device", "Device", "E"), ("start", "Starting point", "S")),
    (("scale", "Scale", "M"), ("north", "North", "N"), ("picture", "Move picture", "P")),
)


class PlanList(Page):
    roles = STAFF
    template_name = "floorplans/list.html"
    section = _SECTION

    def context(self) -> dict[str, Any]:
        page = self.paged(display.newest_revisions(self.rows(Floorplan)))
        rows = [
            (each, Counter(feature["properties"]["kind"] for feature in each.geojson["features"]))
            for each in page
        ]
        return {"page": page, "rows": rows, "may_edit": self.role in FLEET_STAFF}


class NewPlan(FormPage):
    roles = FLEET_STAFF
    section = _SECTION
    title = "Add a floor"
    intro = "Start from a picture of the plan, from GeoJSON, or from a blank sheet."
    submit = "Add and draw"
    back_to = _SECTION

    def form(self, data: Any, files: Any) -> NewPlanForm:
        return NewPlanForm(data, files)

    def save(self, form: NewPlanForm) -> HttpResponse:
        form.instance.facility = self.facility
        editing.save(form.instance, self.user, **form.changes)
        return self.done("The floor is added.", form.instance)


class PlanPage(ObjectPage[Floorplan]):
    """The editor, or for carers the plan alone. `?revision=` opens an earlier one."""

    model = Floorplan
    roles = STAFF
    section = _SECTION
    template_name = "floorplans/plan.html"

    def context(self) -> dict[str, Any]:
        plan, revision, may_edit = self.object, self._revision(), self.role in FLEET_STAFF
        data = {
            "sheet": display.sheet(revision),
            "url": reverse("api-floorplan-detail", args=[plan.pk]),
            "revision": revision.number,
            "newest": plan.newest_number,
        }
        return {
            "revision": revision,
            "may_edit": may_edit,
            "data": data,
            "tools": _TOOLS,
            "floors": self.rows(Floorplan),
            "history": plan.revisions.defer("geojson").select_related("created_by")[:30],
            "device_names": self.rows(Device).values_list("name", flat=True),
        }

    def _revision(self) -> Revision:
        number = self.request.GET.get("revision", str(self.object.newest_number))
        revisions = self.object.revisions
        if number.isdecimal() and len(number) < 10 and (found := revisions.filter(number=number).first()):
            return found
        raise Http404


class _PlanForm(ObjectPage[Floorplan], FormPage):
    model = Floorplan
    roles = FLEET_STAFF
    section = _SECTION


class Details(_PlanForm):
    title = "Name and place"

    def form(self, data: Any, files: Any) -> DetailsForm:
        origin = dict(zip(("longitude", "latitude"), self.object.newest().origin or (), strict=False))
        return DetailsForm(data, instance=self.object, initial=origin)

    def save(self, form: DetailsForm) -> HttpResponse:
        editing.save(self.object, self.user, origin=form.origin)
        return self.done("Saved.", self.object)


class Import(_PlanForm):
    title = "Import a picture or GeoJSON"
    intro = (
        "A picture replaces the picture, and GeoJSON replaces what is drawn. "
        "Either makes a new revision: the earlier ones are kept, and tracks stay on theirs."
    )
    submit = "Import"

    def form(self, data: Any, files: Any) -> FileForm:
        form = FileForm(data, files)
        form.origin = self.object.newest().origin
        return form

    def save(self, form: FileForm) -> HttpResponse:
        revision = editing.save(self.object, self.user, **form.changes)
        return self.done(f"Imported, as revision {revision.number}.", self.object)


class Remove(_PlanForm):
    title = "Remove this floor?"
    intro = "It can no longer be opened or used. Tracks that were made on it keep their plan."
    submit = "Remove"
    danger = True

    def save(self, form: forms.Form) -> HttpResponse:
        editing.remove(self.object)
        return self.done("Removed.", _SECTION)
