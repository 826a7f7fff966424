from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from apps.core import sensing_settings
from apps.core.access import FLEET_STAFF
from apps.core.viewsets import FacilityField, VisibleRow, WalledViewSet
from apps.devices.models import Assignment, Device
from apps.subjects.models import Room, Subject


class _Assignee(VisibleRow[Subject]):
    def get_queryset(self) -> QuerySet[Subject]:
        request = self.context.get("request")
        known = request and request.user.is_authenticated
        return Subject.nameable_by(request.user) if request and known else Subject.objects.none()


class AssignmentSerializer(serializers.ModelSerializer[Assignment]):
    class Meta:
        model = Assignment
        fields = ["subject", "room", "start", "end"]


class DeviceSerializer(serializers.ModelSerializer[Device]):
    facility = FacilityField()
    subject = _Assignee(Subject, source="assignment.subject", required=False, allow_null=True)
    room = VisibleRow(Room, source="assignment.room", required=False, allow_null=True)
    assigned_from = serializers.DateTimeField(write_only=True, required=False, help_text="Default: now.")
    assignments = AssignmentSerializer(many=True, read_only=True)
    settings = serializers.DictField(required=False)

    class Meta:
        model = Device
        fields = ["id", "facility", "name", "sensor", "settings", "subject", "room", "assigned_from"]
        fields += ["assignments", "token_issued_at", "created_at"]

    def validate_settings(self, values: Any) -> dict[str, Any]:
        return sensing_settings.clean(values)

    def validate_sensor(self, sensor: str) -> str:
        if isinstance(self.instance, Device) and sensor != self.instance.sensor:
            raise serializers.ValidationError("A device's sensor cannot change; enrol a new device.")
        return sensor


class EnrolledDeviceSerializer(DeviceSerializer):
    token = serializers.CharField(read_only=True, help_text="Shown only this once.")

    class Meta(DeviceSerializer.Meta):
        fields = [*DeviceSerializer.Meta.fields, "token"]


class Devices(
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    WalledViewSet[Device],
):
    """Sensors and gateways. Setting `subject` or `room` ends the last assignment and starts a new one."""

    model = Device
    write_roles = FLEET_STAFF
    filters = {"facility": "facility_id", "sensor": "sensor"}

    def get_serializer_class(self) -> type[DeviceSerializer]:
        return EnrolledDeviceSerializer if self.action == "create" else DeviceSerializer

    def get_queryset(self) -> QuerySet[Device]:
        return super().get_queryset().prefetch_related("assignments")

    @transaction.atomic
    def perform_create(self, serializer: Any) -> None:
        self.perform_update(serializer)
        serializer.instance.token = serializer.instance.issue_token()

    @transaction.atomic
    def perform_update(self, serializer: Any) -> None:
        holder = serializer.validated_data.pop("assignment", None)
        since = serializer.validated_data.pop("assigned_from", None)
        device = serializer.save(facility=self.facility_for(serializer, *(holder or {}).values()))
        if holder is not None:
            device.assign(**holder, at=since)

    @extend_schema(
        request=None, responses=inline_serializer("DeviceToken", {"token": serializers.CharField()})
    )
    @action(detail=True, methods=["post"], url_path="rotate-token")
    def rotate_token(self, request: Request, pk: str) -> Response:
        """A new token, shown only this once. The old one stops working."""
        return Response({"token": self.get_object().issue_token()})

    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post"], url_path="revoke-token")
    def revoke_token(self, request: Request, pk: str) -> Response:
        self.get_object().revoke_token()
        return Response(status=204)


router = SimpleRouter()
router.register("devices", Devices, basename="api-device")
urlpatterns = router.urls
