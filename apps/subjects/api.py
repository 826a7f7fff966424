from typing import Any

from django.db import transaction
from rest_framework import serializers

from apps.core.access import ADMINS, CARE_STAFF
from apps.core.viewsets import Editable, FacilityField, VisibleRow, routes
from apps.subjects.models import Room, Sensing, Subject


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


class RoomSerializer(serializers.ModelSerializer[Room]):
    facility = FacilityField()

    class Meta:
        model = Room
        fields = ["id", "facility", "name"]
        validators: list[Any] = []


class Rooms(Editable[Room]):
    model = Room
    serializer_class = RoomSerializer
    write_roles = ADMINS
    filters = {"facility": "facility_id"}

    @transaction.atomic
    def perform_update(self, serializer: Any) -> None:
        facility = self.facility_for(serializer)
        namesakes = Room.objects.filter(facility=facility, name=serializer.validated_data.get("name"))
        if namesakes.exclude(pk=serializer.instance and serializer.instance.pk).exists():
            raise serializers.ValidationError({"name": ["There is already a room with that name."]})
        serializer.save(facility=facility)


urlpatterns = routes(("rooms", Rooms, "api-room"))
