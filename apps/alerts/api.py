from datetime import timedelta
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from apps.alerts import handling, rules, statistics
from apps.alerts.kinds import LIMIT_NAMES, Kind, Urgency
from apps.alerts.models import Alert, Entry, Rule
from apps.alerts.views import named
from apps.core.access import CARE_STAFF, STAFF, Role
from apps.core.viewsets import Editable, FacilityField, Readable, VisibleRow, routes, validated
from apps.gait.models import Outcome
from apps.subjects.models import Subject


def _user_name() -> Any:
    return serializers.StringRelatedField(allow_null=True)


class AlertEntrySerializer(serializers.ModelSerializer[Entry]):
    by = _user_name()

    class Meta:
        model = Entry
        fields = ["at", "by", "what", "note"]


class AlertSerializer(serializers.ModelSerializer[Alert]):
    title = serializers.CharField(source="get_kind_display")
    urgency = serializers.ChoiceField(Urgency.choices)
    devices = serializers.ListField(child=serializers.IntegerField())
    acknowledged_by = _user_name()
    resolved_by = _user_name()
    delay_s = serializers.FloatField(allow_null=True, help_text="From `received_at` to `raised_at`.")
    history = AlertEntrySerializer(many=True)

    class Meta:
        model = Alert
        exclude = ["key", "sensor", "severity"]


class AlertNoteSerializer(serializers.Serializer[Any]):
    note = serializers.CharField(default="", allow_blank=True, max_length=handling.LONGEST_NOTE)


class AlertOutcomeSerializer(AlertNoteSerializer):
    outcome = serializers.ChoiceField(Outcome.choices, default="", allow_blank=True)


class AlertSnoozeSerializer(AlertNoteSerializer):
    minutes = serializers.IntegerField(min_value=1, max_value=handling.LONGEST_SNOOZE_MIN)


class AlertPeriodSerializer(serializers.Serializer[Any]):
    days = serializers.IntegerField(default=30, min_value=1, max_value=366)


class RuleFiguresSerializer(serializers.Serializer[Any]):
    kind = serializers.ChoiceField(Kind.choices)
    raised = serializers.IntegerField()
    simulated = serializers.IntegerField()
    unanswered = serializers.IntegerField()
    judged = serializers.IntegerField()
    false_share = serializers.FloatField(allow_null=True)
    acknowledge_median_s = serializers.FloatField(allow_null=True)
    acknowledge_p90_s = serializers.FloatField(allow_null=True)
    resolve_median_s = serializers.FloatField(allow_null=True)
    delay_p95_s = serializers.FloatField(allow_null=True)


class AlertStatisticsSerializer(serializers.Serializer[Any]):
    results = RuleFiguresSerializer(many=True)


class Alerts(Readable[Alert]):
    """Alerts, newest first. A technician gets only those about devices."""

    model = Alert
    serializer_class = AlertSerializer
    write_roles = STAFF
    filters = {
        **{name: f"{name}_id" for name in ("facility", "subject", "room", "device")},
        **{name: name for name in ("kind", "state", "outcome")},
        "raised_after": "raised_at__gte",
        "raised_before": "raised_at__lt",
    }

    def get_queryset(self) -> Any:
        return named(super().get_queryset()).prefetch_related("history__by")

    def _respond(self, act: Any, asked: type[AlertNoteSerializer]) -> Response:
        act(self.get_object(), self.user, **validated(asked, self.request.data))
        return Response(AlertSerializer(self.get_object()).data)

    @extend_schema(request=AlertNoteSerializer)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """Stops the sound and the escalation. Repeating it changes nothing but the note."""
        return self._respond(handling.acknowledge, AlertNoteSerializer)

    @extend_schema(request=AlertOutcomeSerializer)
    @action(detail=True, methods=["post"])
    def resolve(self, request: Request, pk: str) -> Response:
        """On a resolved alert, this corrects the outcome or adds a note."""
        return self._respond(handling.resolve, AlertOutcomeSerializer)

    @extend_schema(request=AlertSnoozeSerializer)
    @action(detail=True, methods=["post"])
    def snooze(self, request: Request, pk: str) -> Response:
        """Silent for `minutes`; then open again, unless it has been resolved."""
        return self._respond(handling.snooze, AlertSnoozeSerializer)

    @extend_schema(parameters=[AlertPeriodSerializer], responses=AlertStatisticsSerializer)
    @action(detail=False)
    def statistics(self, request: Request) -> Response:
        """The false share and the response times of each rule."""
        since = timezone.now() - timedelta(validated(AlertPeriodSerializer, request.query_params)["days"])
        rows = statistics.by_rule(self.get_queryset().prefetch_related(None).filter(raised_at__gte=since))
        return Response(AlertStatisticsSerializer({"results": rows}).data)


class AlertRuleSerializer(serializers.ModelSerializer[Rule]):
    facility = FacilityField()
    subject = VisibleRow(Subject, required=False, allow_null=True)

    class Meta:
        model = Rule
        fields = ["id", "facility", "subject", "kind", *LIMIT_NAMES]
        validators: list[Any] = []

    def get_uniqueness_extra_kwargs(self, *args: Any) -> Any:
        """The database keeps rules apart. Left to itself, the framework would demand both ids."""
        return {}, {}


class Rules(mixins.DestroyModelMixin, Editable[Rule]):
    """A resident's limits or, with no `subject`, the facility's, which only admins change. Null inherits."""

    model = Rule
    serializer_class = AlertRuleSerializer
    write_roles = CARE_STAFF
    filters = {"facility": "facility_id", "subject": "subject_id", "kind": "kind"}

    def _require_admin_for_defaults(self, rule: Rule) -> None:
        if rule.subject_id is None and self.user.access.roles[rule.facility_id] != Role.ADMIN:
            raise exceptions.PermissionDenied("Only an admin changes the facility's rules.")

    def perform_create(self, serializer: Any) -> None:
        facility = self.facility_for(serializer, serializer.validated_data.get("subject"))
        try:
            with transaction.atomic():
                rule = serializer.save(facility=facility)
                self._require_admin_for_defaults(rule)
                rules.check(rule)
        except IntegrityError:
            raise exceptions.ValidationError(
                {"kind": ["There is such a rule already; change that one."]}
            ) from None

    def perform_update(self, serializer: Any) -> None:
        self._require_admin_for_defaults(serializer.instance)
        self.perform_create(serializer)

    def perform_destroy(self, instance: Rule) -> None:
        self._require_admin_for_defaults(instance)
        instance.delete()


urlpatterns = routes(("alerts/rules", Rules, "api-alert-rule"), ("alerts", Alerts, "api-alert"))
