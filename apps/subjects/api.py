from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from apps.core.access import ADMINS, CARE_STAFF
from apps.core.viewsets import FacilityField, VisibleRow, WalledViewSet
from apps.subjects.models import Room, Sensing, Subject, check_birthday


class SubjectSerializer(serializers.ModelSerializer[Subject]):
    facility = FacilityField()
    room = VisibleRow(Room, required=False, allow_null=True)
    consents = serializers.ListField(
        child=serializers.ChoiceField(Sensing.choices), source="consented", required=False
    )
    simulated = serializers.BooleanField(source="facility.is_demo", read_only=True)

    class Meta:
        model = Subject
        fields = ["id", "facility", "name", "born_on", "height_m", "notes", "room", "consents"]
        fields += ["admitted_at", "discharged_at", "simulated"]
        read_only_fields = ["admitted_at", "discharged_at"]

    def to_representation(self, instance: Subject) -> dict[str, Any]:
        shown = super().to_representation(instance)
        shown["consents"].sort()
        access = self.context["request"].user.access
        if access.roles[instance.facility_id] not in CARE_STAFF:
            shown["notes"] = ""
        if not access.may_read(instance, None):
            shown.update(born_on=None, height_m=None, consents=[])
        return shown


class Subjects(
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    WalledViewSet[Subject],
):
    """Residents. Data is refused for any kind of sensing that is not in `consents`."""

    model = Subject
    serializer_class = SubjectSerializer
    write_roles = CARE_STAFF
    filters = {"facility": "facility_id", "room": "room_id"}

    def get_queryset(self) -> QuerySet[Subject]:
        return super().get_queryset().select_related("facility").prefetch_related("consents")

    def perform_create(self, serializer: Any) -> None:
        self.perform_update(serializer)

    @transaction.atomic
    def perform_update(self, serializer: Any) -> None:
        values = serializer.validated_data
        facility = self.facility_for(serializer, values.get("room"))
        if values.get("room") and serializer.instance and serializer.instance.discharged_at:
            raise serializers.ValidationError({"room": ["A discharged resident has no room."]})
        check_birthday(values.get("born_on"), facility.today())
        consents = values.pop("consented", None)
        subject = serializer.save(facility=facility)
        subject.move_to(subject.room)
        if consents is not None:
            subject.set_consent(consents, by=self.user)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def discharge(self, request: Request, pk: str) -> Response:
        """Free the resident's room and devices. Their reports stay."""
        subject = self.get_object()
        subject.discharge()
        return Response(self.get_serializer(subject).data)


class RoomSerializer(serializers.ModelSerializer[Room]):
    facility = FacilityField()

    class Meta:
        model = Room
        fields = ["id", "facility", "name"]
        validators: list[Any] = []


class Rooms(
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.CreateModelMixin,
    mixins.UpdateModelMixin,
    WalledViewSet[Room],
):
    model = Room
    serializer_class = RoomSerializer
    write_roles = ADMINS
    filters = {"facility": "facility_id"}

    def perform_create(self, serializer: Any) -> None:
        self.perform_update(serializer)

    @transaction.atomic
    def perform_update(self, serializer: Any) -> None:
        facility = self.facility_for(serializer)
        namesakes = Room.objects.filter(facility=facility, name=serializer.validated_data.get("name"))
        if namesakes.exclude(pk=serializer.instance and serializer.instance.pk).exists():
            raise serializers.ValidationError({"name": ["There is already a room with that name."]})
        serializer.save(facility=facility)


router = SimpleRouter()
router.register("subjects", Subjects, basename="api-subject")
router.register("rooms", Rooms, basename="api-room")
urlpatterns = router.urls
