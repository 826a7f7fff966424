from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import FileResponse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, mixins, serializers
from rest_framework.decorators import action
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from apps.accounts.models import Facility
from apps.core.access import CARE_STAFF
from apps.core.storage import download
from apps.core.viewsets import WalledViewSet
from apps.recordings import intake, lifecycle, results
from apps.recordings.forms import devices_of
from apps.recordings.models import Result, Session, SessionFile
from apps.recordings.serializers import (
    CorrectionSerializer,
    ResultSerializer,
    SessionSerializer,
    UploadSerializer,
    WholeResultSerializer,
)
from apps.recordings.views import time_range
from sensing.result import jsonable


def _start(text: str | None, facility: Facility) -> datetime | None:
    if not text:
        return None
    try:
        with timezone.override(facility.zone):
            started_at: datetime = serializers.DateTimeField().run_validation(text)
    except serializers.ValidationError as error:
        raise serializers.ValidationError({"started_at": error.detail}) from None
    intake.check_start(started_at)
    return started_at


class Sessions(
    mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, WalledViewSet[Session]
):
    """Recordings, uploaded or streamed."""

    model = Session
    serializer_class = SessionSerializer
    write_roles = CARE_STAFF
    filters = {"subject": "subject_id", "room": "room_id", "device": "device_id", "status": "status"}

    def get_queryset(self) -> QuerySet[Session]:
        return super().get_queryset().prefetch_related("results", "files")

    @extend_schema(
        request={MultiPartParser.media_type: UploadSerializer},
        responses={201: SessionSerializer, 200: SessionSerializer},
    )
    def create(self, request: Request) -> Response:
        """Upload the files of one session. The same upload again gives the same session, with status 200."""
        upload = UploadSerializer(data=request.data, context={"request": request})
        upload.is_valid(raise_exception=True)
        values = upload.validated_data
        subject = values["subject"]
        self.check_object_permissions(request, subject)
        started_at = _start(values.get("started_at"), subject.facility)
        device = devices_of(subject).filter(pk=values.get("device")).first()
        if device is None and values.get("device") is not None:
            raise exceptions.NotFound("This resident has had no such device.")
        outcome = intake.accept(
            subject,
            values["file"],
            settings=values["settings"],
            started_at=started_at,
            by=self.user,
            device=device,
        )
        return Response(SessionSerializer(outcome.session).data, status=200 if outcome.is_duplicate else 201)

    @extend_schema(request=CorrectionSerializer, responses={202: SessionSerializer})
    @action(detail=True, methods=["post"])
    def reanalyze(self, request: Request, pk: str) -> Response:
        """Analyse the stored files again, with any settings or start that are given."""
        session = self.get_object()
        correction = CorrectionSerializer(data=request.data)
        correction.is_valid(raise_exception=True)
        values = correction.validated_data
        stated_start = _start(values.get("started_at"), session.facility) or session.stated_start
        lifecycle.requeue(
            session, settings={**session.settings, **values["settings"]}, stated_start=stated_start
        )
        return Response(SessionSerializer(session).data, status=202)

    def perform_destroy(self, instance: Any) -> None:
        lifecycle.delete(instance)


class Results(mixins.ListModelMixin, WalledViewSet[Result]):
    """One analysis of one session, with its method, coverage and confidence."""

    model = Result
    serializer_class = ResultSerializer
    filters = {"session": "session_id", "subject": "session__subject_id", "analysis": "analysis"}

    def get_queryset(self) -> QuerySet[Result]:
        return super().get_queryset().select_related("session")

    @extend_schema(
        responses=WholeResultSerializer,
        parameters=[OpenApiParameter(name, float) for name in ("from_s", "to_s")],
    )
    def retrieve(self, request: Request, pk: str) -> Response:
        """The result with its series and events: all, or those between two times."""
        result, span = self.get_object(), time_range(request.query_params)
        series = jsonable(results.read_table(result, results.SERIES, *span))
        return Response(
            {**ResultSerializer(result).data, "series": series, "events": results.read_events(result, *span)}
        )


class Files(WalledViewSet[SessionFile]):
    model = SessionFile

    @extend_schema(responses={(200, "application/octet-stream"): OpenApiTypes.BINARY})
    def retrieve(self, request: Request, pk: str) -> FileResponse:
        """A session's file, exactly as it was uploaded."""
        file = self.get_object()
        return download(file.key, file.name)


router = SimpleRouter()
router.register("sessions", Sessions, basename="api-session")
router.register("results", Results, basename="api-result")
router.register("files", Files, basename="api-file")
urlpatterns = router.urls
