from typing import Any, ClassVar

from django.db.models import QuerySet
from django.http import FileResponse, HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, mixins
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.core.access import CARE_STAFF, FLEET_STAFF
from apps.core.viewsets import Readable, Row, WalledViewSet, routes
from apps.devices.models import Device
from apps.floorplans import editing, export, pictures, serializers, track_starts
from apps.floorplans.models import Floorplan, LocationDay, Revision, Track, UsualStart
from apps.recordings.serializers import SessionSerializer
from apps.subjects.models import Subject

_as_geojson = extend_schema(
    parameters=[OpenApiParameter("coordinates", str, enum=export.COORDINATES)],
    responses={(200, export.MEDIA_TYPE): OpenApiTypes.OBJECT},
)
_as_picture = extend_schema(responses={(200, "image/*"): OpenApiTypes.BINARY})
_CHANGE, _WHOLE = serializers.FloorplanChangeSerializer, serializers.WholeFloorplanSerializer


class _Conflict(exceptions.APIException):
    status_code = 409


class _Readable(Readable[Row]):
    """A list leaves out what is large."""

    listed: ClassVar[Any]
    whole: ClassVar[Any]
    downloads = ("geojson", "picture")

    def get_serializer_class(self) -> Any:
        return self.listed if self.action == "list" else self.whole

    @property
    def coordinates(self) -> str:
        return self.request.query_params.get("coordinates", "metres")

    def plan_file(self, revision: Revision) -> HttpResponseBase:
        name = f"floorplan-{revision.floorplan_id}-revision-{revision.number}"
        return export.attachment(export.plan_geojson(revision, self.coordinates), name)


class Floorplans(mixins.DestroyModelMixin, _Readable[Floorplan]):
    """Floors. Every change to what is drawn makes a new revision; tracks stay on theirs."""

    model = Floorplan
    write_roles = FLEET_STAFF
    filters = {"facility": "facility_id"}
    listed, whole = serializers.FloorplanSerializer, _WHOLE

    @extend_schema(request=_CHANGE, responses={201: _WHOLE})
    def create(self, request: Request) -> Response:
        return Response(self._save(None), status=201)

    @extend_schema(request=_CHANGE, responses=_WHOLE)
    def update(self, request: Request, pk: str) -> Response:
        return Response(self._save(self.get_object()))

    @extend_schema(request=_CHANGE, responses=_WHOLE)
    def partial_update(self, request: Request, pk: str) -> Response:
        return Response(self._save(self.get_object()))

    def _save(self, plan: Floorplan | None) -> Any:
        change = _CHANGE(plan, data=self.request.data, partial=self.action == "partial_update")
        change.is_valid(raise_exception=True)
        facility = self.facility_for(change)
        plan = plan or Floorplan(facility=facility)
        plan.name = change.validated_data.get("name", plan.name)
        plan.level = change.validated_data.get("level", plan.level)
        try:
            editing.save(plan, self.user, **change.changes(plan))
        except editing.ConflictError as error:
            raise _Conflict(str(error)) from None
        return _WHOLE(plan).data

    def perform_destroy(self, instance: Any) -> None:
        editing.remove(instance)

    @_as_geojson
    @action(detail=True)
    def geojson(self, request: Request, pk: str) -> HttpResponseBase:
        """The newest revision, as a file."""
        return self.plan_file(self.get_object().newest())


class Revisions(_Readable[Revision]):
    """Floorplans as they were saved."""

    model = Revision
    filters = {"floorplan": "floorplan_id"}
    listed, whole = serializers.RevisionSerializer, serializers.WholeRevisionSerializer

    def get_queryset(self) -> QuerySet[Revision]:
        return super().get_queryset().defer("geojson").order_by("-pk")

    @_as_geojson
    @action(detail=True)
    def geojson(self, request: Request, pk: str) -> HttpResponseBase:
        return self.plan_file(self.get_object())

    @_as_picture
    @action(detail=True)
    def picture(self, request: Request, pk: str) -> FileResponse:
        return pictures.response(self.get_object())


class Tracks(_Readable[Track]):
    """Where residents walked, each on the revision of the plan that it was worked out on."""

    model = Track
    write_roles = CARE_STAFF
    filters = {
        "subject": "result__session__subject_id",
        "session": "result__session_id",
        "floorplan": "revision__floorplan_id",
    }
    listed, whole = serializers.TrackSerializer, serializers.WholeTrackSerializer

    def get_queryset(self) -> QuerySet[Track]:
        return super().get_queryset().select_related("result__session", "revision").defer("revision__geojson")

    @_as_geojson
    @action(detail=True)
    def geojson(self, request: Request, pk: str) -> HttpResponseBase:
        """The corrected and the raw track, and its events, as a file."""
        track = self.get_object()
        return export.attachment(export.track_geojson(track.result, self.coordinates), f"track-{track.pk}")

    @_as_picture
    @action(detail=True)
    def picture(self, request: Request, pk: str) -> FileResponse:
        """The picture of the plan under the track."""
        return pictures.response(self.get_object().revision)

    @extend_schema(request=serializers.PlaceSerializer, responses={202: SessionSerializer})
    @action(detail=True, methods=["post"])
    def place(self, request: Request, pk: str) -> Response:
        """Work the track out again from another start, or on another plan or revision."""
        track = self.get_object()
        asked = serializers.PlaceSerializer(data=request.data, context={"request": request})
        asked.is_valid(raise_exception=True)
        values, revision = asked.validated_data, track.revision
        plan = values.get("floorplan") or (revision and revision.floorplan)
        if plan and (values["newest_revision"] or not revision or revision.floorplan != plan):
            self.facility_for(asked, track, plan)
            revision = plan.newest()
        track_starts.place(track.session, revision, values["start"], values.get("heading_deg"))
        return Response(SessionSerializer(track.session).data, status=202)


class LocationDays(_Readable[LocationDay]):
    """Time per room, the timeline of rooms, zone entries and the heat map, for each resident and day."""

    model = LocationDay
    filters = {"subject": "subject_id", "from": "day__gte", "to": "day__lte"}
    listed, whole = serializers.LocationDaySerializer, serializers.WholeLocationDaySerializer

    def get_queryset(self) -> QuerySet[LocationDay]:
        return super().get_queryset().defer("heat")


class _UsualStart(WalledViewSet[Any]):
    serializer_class = serializers.UsualStartSerializer

    @action(detail=True, methods=["get", "put"], url_path="usual-start")
    def usual_start(self, request: Request, pk: str) -> Response:
        """The starting point that serves when a recording names no start."""
        row = self.get_object()
        self.require_writer(row.facility_id)
        holder = {str(self.model._meta.model_name): row}
        if request.method == "PUT":
            asked = self.get_serializer(data=request.data)
            asked.is_valid(raise_exception=True)
            plan = asked.validated_data["floorplan"]
            self.facility_for(asked, row, plan)
            track_starts.set_usual_start(plan, asked.validated_data["name"], **holder)
        usual = UsualStart.objects.filter(**holder).values("floorplan", "name").first()
        return Response(usual or {"floorplan": None, "name": ""})


class ResidentStart(_UsualStart):
    model = Subject
    write_roles = CARE_STAFF


class DeviceStart(_UsualStart):
    model = Device
    write_roles = FLEET_STAFF


urlpatterns = routes(
    ("floorplans", Floorplans, "api-floorplan"),
    ("floorplan-revisions", Revisions, "api-revision"),
    ("tracks", Tracks, "api-track"),
    ("location-days", LocationDays, "api-location-day"),
    ("subjects", ResidentStart, "api-subject"),
    ("devices", DeviceStart, "api-device"),
)
