"""Where a resident walked: one track, a day or a week, and where walks begin."""

from datetime import timedelta
from functools import cached_property
from typing import Any

from django.core.exceptions import BadRequest
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from apps.core.access import CARE_STAFF, FLEET_STAFF, READERS, Topic
from apps.core.clock import day_bounds
from apps.core.pages import FormPage, ObjectPage
from apps.devices.models import Device
from apps.floorplans import days, display, track_starts
from apps.floorplans.forms import PlaceForm, UsualStartForm
from apps.floorplans.models import Floorplan, LocationDay, Placement, Revision, Track, UsualStart
from apps.presentation import track as presenter
from apps.recordings import consent
from apps.recordings.results import read_events
from apps.recordings.views import SessionPage
from apps.subjects.models import Subject
from apps.subjects.pages import SubjectPage

_MAX_LISTED = 200


class TrackPage(ObjectPage[Track]):
    model = Track
    roles = READERS
    template_name = "floorplans/track.html"
    section = "subject-list"

    def context(self) -> dict[str, Any]:
        track, session = self.object, self.object.session
        events = [
            each | {"start": session.moment(each["start_s"]), "seconds": each["end_s"] - each["start_s"]}
            for each in read_events(track.result)
        ]
        summary = track.result.summary
        data = {
            "sheet": display.sheet(track.revision, track),
            "series": display.played(track),
            "events": [
                {name: each[name] for name in ("kind", "name", "start_s", "end_s")} for each in events
            ],
            "started_unix_s": session.started_at.timestamp() if session.start_known else None,
            "time_zone": self.facility.time_zone,
        }
        return {
            "session": session,
            "result": track.result,
            "sentence": presenter.sentence(summary),
            "facts": presenter.facts(summary),
            "data": data,
            "zone_entries": [each for each in events if each["kind"] == "zone"],
            "visits": [each for each in events if each["kind"] == "room"][:_MAX_LISTED],
            "rooms": [
                {"label": name, "seconds": seconds}
                for name, seconds in presenter.longest_first(summary.get("room_s") or {})
            ],
        }


class Location(SubjectPage):
    """`?day=` is the day, or the last of the seven that `?span=week` shows."""

    topic = Topic.LOCATION
    tab = "subject-location"
    template_name = "floorplans/location.html"

    def context(self) -> dict[str, Any]:
        subject, zone = self.object, self.facility.zone
        known = self.rows(LocationDay).filter(subject=subject)
        dates = known.values_list("day", flat=True)
        is_week = self.request.GET.get("span") == "week"
        last = self.asked_date("day") or dates.first() or self.facility.today()
        first = last - timedelta(days=6 if is_week else 0)
        shown = list(known.filter(day__range=(first, last)).order_by("day"))
        rooms = days.room_seconds(shown)
        names = display.room_names(rooms)
        visits = [visit for day in shown for visit in day.visits]
        tracks = self.rows(Track).filter(result__session__subject=subject)
        span = day_bounds(first, zone)[0], day_bounds(last, zone)[1]
        listed = tracks.filter(
            result__session__ended_at__gte=span[0], result__session__started_at__lt=span[1]
        )
        page = self.paged(listed.select_related("result__session"), 6)
        following = dates.filter(day__gt=last).last()
        return {
            "is_week": is_week,
            "first": first,
            "last": last,
            "previous": dates.filter(day__lt=first).first(),
            "next": following and (following + (last - first)),
            "tracked_s": sum(day.tracked_s for day in shown),
            "simulated": any(day.simulated for day in shown),
            "maps": display.heat_maps(shown, tracks),
            "rooms": [each | {"label": names[each["floor"], each["name"]]} for each in rooms],
            "timeline": display.timeline(visits, rooms, zone) if visits else None,
            "visits": display.with_times(visits[-_MAX_LISTED:]),
            "visit_count": len(visits),
            "zone_entries": display.with_times(entry for day in shown for entry in day.zone_entries),
            "page": page,
            "walks": [(each, presenter.sentence(each.result.summary)) for each in page],
            "may_locate": consent.may_locate(subject),
        }


class Place(SessionPage, FormPage):
    """Click where a walk began. `?revision=` is the id of one of the revisions on offer."""

    roles = CARE_STAFF
    template_name = "floorplans/place.html"

    @cached_property
    def _placement(self) -> Placement:
        return Placement.objects.filter(session=self.object).first() or Placement()

    @cached_property
    def _offered(self) -> list[Revision]:
        """The revision that the session has, then each floor's newest."""
        own = self._placement.revision
        newest = display.newest_revisions(self.rows(Floorplan)).defer("geojson")
        return [*([own] if own else []), *(each for each in newest if each != own)]

    @cached_property
    def _revision(self) -> Revision | None:
        wanted = self.request.GET.get("revision")
        found = next((each for each in self._offered if wanted in (None, str(each.pk))), None)
        if wanted and not found:
            raise BadRequest("That revision is no longer the newest; choose the floor again.")
        return found

    def form(self, data: Any, files: Any) -> PlaceForm:
        placement, settings = self._placement, self.object.settings
        start, heading_deg = placement.start or settings.get("start"), placement.heading_deg
        same_floor = not (placement.revision and self._revision) or (
            placement.revision.floorplan_id == self._revision.floorplan_id
        )
        if not (start and same_floor):
            return PlaceForm(data)
        heading_deg = settings.get("heading_deg", heading_deg)
        return PlaceForm(data, initial={"x_m": start[0], "y_m": start[1], "heading_deg": heading_deg})

    def context(self) -> dict[str, Any]:
        track = self.rows(Track).filter(result__session=self.object).first()
        data = {"sheet": display.sheet(self._revision), "series": track and display.played(track)}
        return {"offered": self._offered, "revision": self._revision, "data": data}

    def save(self, form: PlaceForm) -> HttpResponse:
        values = form.cleaned_data
        track_starts.place(self.object, self._revision, [values["x_m"], values["y_m"]], values["heading_deg"])
        return redirect(self.object)


class _UsualStartPage(ObjectPage[Any], FormPage):
    title = "Usual starting point"
    intro = (
        "A walk that names no start is tracked from here, on this floor. Choose one only if walks do begin "
        "there: a wrong start gives a wrong track. Earlier tracks do not move."
    )

    @property
    def _holder(self) -> dict[str, Any]:
        return {str(self.model._meta.model_name): self.object}

    def form(self, data: Any, files: Any) -> UsualStartForm:
        usual = self.rows(UsualStart).filter(**self._holder).first()
        initial = f"{usual.floorplan_id}:{usual.name}" if usual else ""
        return UsualStartForm(data, display.newest_revisions(self.rows(Floorplan)), initial)

    def save(self, form: UsualStartForm) -> HttpResponse:
        plan, name = form.starts.get(form.cleaned_data["start"], (None, ""))
        track_starts.set_usual_start(plan, name, **self._holder)
        return self.done("Saved.", self.back())


class ResidentStart(_UsualStartPage):
    model = Subject
    roles = CARE_STAFF
    section = "subject-list"

    def back(self) -> str:
        return reverse("subject-profile", args=[self.object.pk])


class DeviceStart(_UsualStartPage):
    model = Device
    roles = FLEET_STAFF
    section = "device-list"
