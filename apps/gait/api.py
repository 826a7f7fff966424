from typing import Any

import numpy as np
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, mixins
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.core.access import CARE_STAFF, Topic, access_of
from apps.core.viewsets import Readable, WalledViewSet, routes, validated
from apps.gait import calibration, serializers
from apps.gait.falls import signal_span_s
from apps.gait.models import Bout, Calibration, Fall, GaitDay
from apps.gait.strides import result_of, strides_of
from apps.gait.trends import FIGURES, REFERENCE_SPEEDS_M_S, History
from apps.recordings.models import Result
from apps.recordings.results import read_table
from apps.subjects.models import Subject
from sensing.result import jsonable

_BY_DAY = {"subject": "subject_id", "method": "method", "from": "day__gte", "to": "day__lte"}


def _table(result: Result | None, name: str, from_s: float, to_s: float) -> Any:
    return jsonable(read_table(result, name, from_s, to_s) if result else {"time_s": np.empty(0)})


class GaitDays(Readable[GaitDay]):
    """Walking on a resident's local day, by one method. The newest come first."""

    model = GaitDay
    serializer_class = serializers.GaitDaySerializer
    filters = _BY_DAY


class Bouts(Readable[Bout]):
    """Unbroken walks. The newest come first."""

    model = Bout
    serializer_class = serializers.BoutSerializer
    filters = {**_BY_DAY, "session": "session_id"}

    @extend_schema(responses=serializers.BoutDetailSerializer)
    @action(detail=True)
    def strides(self, request: Request, pk: str) -> Response:
        """Each step or stride, the signal under them, and with insoles the pressure."""
        bout = self.get_object()
        result, span_s = result_of(bout), (bout.start_s - 1, bout.end_s + 1)
        detail = {
            "strides": strides_of([bout], bout.facility.zone),
            **{name: _table(result, name, *span_s) for name in ("signal", "centre_of_pressure")},
            "pressure_map": result.summary.get("pressure_map", {}) if result else {},
        }
        return Response(serializers.BoutDetailSerializer(detail).data)


class Falls(Readable[Fall]):
    """Falls with their evidence, the newest first. `counted` is false where a better sensor saw it too."""

    model = Fall
    serializer_class = serializers.FallSerializer
    filters = {"subject": "subject_id", "room": "room_id", "session": "session_id"}

    @extend_schema(responses=serializers.FallSignalSerializer)
    @action(detail=True)
    def signal(self, request: Request, pk: str) -> Response:
        """The seconds around the fall."""
        fall = self.get_object()
        return Response({"signal": _table(result_of(fall, "falls"), "signal", *signal_span_s(fall))})


class Calibrations(mixins.ListModelMixin, mixins.DestroyModelMixin, WalledViewSet[Calibration]):
    """Of each kind, the newest measured walk is used, or else radio's newest. Deleting forgets the kind."""

    model = Calibration
    serializer_class = serializers.CalibrationSerializer
    write_roles = CARE_STAFF
    filters = {"subject": "subject_id", "device": "device_id"}

    def perform_destroy(self, instance: Calibration) -> None:
        calibration.forget(instance)


class GaitTrends(WalledViewSet[Subject]):
    model = Subject
    serializer_class = serializers.GaitTrendsSerializer

    def get_queryset(self) -> QuerySet[Subject]:
        return super().get_queryset().filter(access_of(self.request.user).health_data(Topic.WALKING, "pk"))

    @extend_schema(parameters=[serializers.GaitQuerySerializer])
    def retrieve(self, request: Request, pk: str) -> Response:
        """By the resident's id: one method's days beside the usual range, and any sustained slowing."""
        subject, query = self.get_object(), validated(serializers.GaitQuerySerializer, request.query_params)
        wanted = query.get("method")
        history = History(subject, query["days"], wanted)
        if wanted and wanted != history.method:
            known = ", ".join(history.methods) or "none"
            raise exceptions.ValidationError(
                {"method": [f"It measured none of these days; those that did: {known}."]}
            )
        trends: Any = {
            **{name: getattr(history, name) for name in ("methods", "simulated", "sentence", "decline")},
            "subject": subject.pk,
            "method": history.method or None,
            "evidence": history.latest and history.latest.evidence,
            "reference_speeds_m_s": REFERENCE_SPEEDS_M_S,
            "figures": {figure.name: list(history.points(figure)) for figure in FIGURES},
        }
        return Response(self.get_serializer(trends).data)


urlpatterns = routes(
    ("gait-days", GaitDays, "api-gait-day"),
    ("gait-trends", GaitTrends, "api-gait-trends"),
    ("bouts", Bouts, "api-bout"),
    ("falls", Falls, "api-fall"),
    ("calibrations", Calibrations, "api-calibration"),
)
