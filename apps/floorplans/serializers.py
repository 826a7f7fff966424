from typing import Any

from django.core.exceptions import ValidationError as ModelValidationError
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from apps.core.viewsets import FacilityField, VisibleRow
from apps.floorplans import days, editing, pictures
from apps.floorplans.export import COORDINATES
from apps.floorplans.models import MAX_M, Floorplan, LocationDay, Revision, Track
from apps.recordings.serializers import ResultSerializer


def _within(limit: float = MAX_M, **kwargs: Any) -> serializers.FloatField:
    return serializers.FloatField(min_value=-limit, max_value=limit, **kwargs)


class _Pair(serializers.ListField):
    """Two numbers: a list, or "x,y" as in a form."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(child=_within(), min_length=2, max_length=2, **kwargs)

    def to_internal_value(self, data: Any) -> Any:
        text = data[0] if isinstance(data, list) and len(data) == 1 else data
        return super().to_internal_value(text.split(",") if isinstance(text, str) else data)


@extend_schema_field(OpenApiTypes.OBJECT)
class _Document(serializers.Field[Any, Any, Any, Any]):
    def to_internal_value(self, data: Any) -> Any:
        return data


class PicturePlaceSerializer(serializers.Serializer[Any]):
    left_m = _within()
    bottom_m = _within()
    width_m = serializers.FloatField(min_value=0.1, max_value=10_000)
    scaled = serializers.BooleanField(default=True)


class RevisionSerializer(serializers.ModelSerializer[Revision]):
    class Meta:
        model = Revision
        fields = ["id", "floorplan", "number", "created_at", "north_deg", "origin", "picture"]


class WholeRevisionSerializer(RevisionSerializer):
    class Meta(RevisionSerializer.Meta):
        fields = [*RevisionSerializer.Meta.fields, "format_version", "geojson"]


class FloorplanSerializer(serializers.ModelSerializer[Floorplan]):
    revision = serializers.IntegerField(source="newest_number", help_text="The newest one's number.")

    class Meta:
        model = Floorplan
        fields = ["id", "facility", "name", "level", "revision"]


class WholeFloorplanSerializer(FloorplanSerializer):
    geojson = serializers.DictField(source="shown.geojson", help_text="In metres, y north.")
    north_deg = serializers.FloatField(source="shown.north_deg")
    origin = _Pair(source="shown.origin", allow_null=True)
    picture = serializers.DictField(source="shown.picture", allow_null=True)

    class Meta(FloorplanSerializer.Meta):
        fields = [*FloorplanSerializer.Meta.fields, "geojson", "north_deg", "origin", "picture"]

    def to_representation(self, instance: Any) -> dict[str, Any]:
        instance.shown = instance.newest()
        return super().to_representation(instance)


class FloorplanChangeSerializer(serializers.ModelSerializer[Floorplan]):
    """Whatever is left out stays as it is."""

    facility = FacilityField()
    geojson = _Document(required=False, help_text="A FeatureCollection; in a form, its text or a file.")
    file = serializers.FileField(required=False, help_text="GeoJSON, or a PNG, JPEG or PDF to draw on.")
    page = serializers.IntegerField(required=False, min_value=1, help_text="Of a PDF. Default: 1.")
    coordinates = serializers.ChoiceField(["auto", *COORDINATES], required=False)
    origin = _Pair(required=False, allow_null=True, help_text="Longitude and latitude of the point 0, 0.")
    north_deg = _within(360, required=False, help_text="Where north is shown, clockwise from up.")
    picture = PicturePlaceSerializer(required=False, allow_null=True, help_text="Null takes it away.")
    base_revision = serializers.IntegerField(required=False, help_text="409 unless this is the newest.")
    from_revision = serializers.IntegerField(
        required=False, min_value=1, max_value=10**9, help_text="Start from this one, not the newest."
    )

    class Meta:
        model = Floorplan
        fields = ["facility", "name", "level", "geojson", "file", "page", "coordinates", "origin"]
        fields += ["north_deg", "picture", "base_revision", "from_revision"]

    def validate_origin(self, origin: list[float] | None) -> list[float] | None:
        if origin and not (abs(origin[0]) <= 180 and abs(origin[1]) <= 85):
            raise serializers.ValidationError("Give a longitude within ±180, then a latitude within ±85.")
        return origin

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        # A plan sent under a misspelt name must not be dropped in silence. What a GET gives may come back.
        if unknown := sorted(set(self.initial_data) - set(self.fields) - {"id", "revision"}):
            raise serializers.ValidationError({name: ["There is no such field."] for name in unknown})
        return attrs

    def changes(self, plan: Floorplan) -> dict[str, Any]:
        """The arguments for `editing.save`."""
        values = self.validated_data
        changes = {name: values[name] for name in ("origin", "north_deg", "picture") if name in values}
        revisions = Revision.objects.filter(floorplan_id=plan.pk or 0)
        if "from_revision" in values:
            changes["source"] = revisions.filter(number=values["from_revision"]).first()
            if changes["source"] is None:
                raise serializers.ValidationError({"from_revision": ["The plan has no such revision."]})
        source = changes.get("source") or revisions.first() or Revision()
        for name in ("geojson", "file"):
            try:
                if name == "file" and name in values and pictures.format_of(values[name]):
                    changes["upload"] = pictures.read_picture(values[name], values.get("page", 1))
                elif name in values:
                    origin = values.get("origin", source.origin)
                    changes |= editing.read_geojson(values[name], values.get("coordinates", "auto"), origin)
            except ModelValidationError as error:
                raise serializers.ValidationError({name: error.messages}) from None
        return {**changes, "base_number": values.get("base_revision")}


class TrackSerializer(serializers.ModelSerializer[Track]):
    result = ResultSerializer(help_text="Its series and events are at /results/ID/.")
    floorplan = serializers.IntegerField(source="revision.floorplan_id", allow_null=True)
    revision = serializers.IntegerField(source="revision.number", allow_null=True)

    class Meta:
        model = Track
        fields = ["id", "result", "floorplan", "revision"]


class WholeTrackSerializer(TrackSerializer):
    plan = serializers.DictField(source="geojson", allow_null=True, help_text="The revision that it lies on.")

    class Meta(TrackSerializer.Meta):
        fields = [*TrackSerializer.Meta.fields, "plan"]


class PlaceSerializer(serializers.Serializer[Any]):
    floorplan = VisibleRow(Floorplan, required=False, help_text="Default: the one that the track is on.")
    newest_revision = serializers.BooleanField(default=False, help_text="Leave the revision that it is on.")
    start = _Pair(help_text="x and y, in metres.")
    heading_deg = _within(360, required=False, help_text="Clockwise from north.")


class UsualStartSerializer(serializers.Serializer[Any]):
    floorplan = VisibleRow(Floorplan, allow_null=True, help_text="Null for no usual start.")
    name = serializers.CharField(max_length=100, default="", allow_blank=True, help_text="Of a start point.")


class LocationDaySerializer(serializers.ModelSerializer[LocationDay]):
    rooms = serializers.SerializerMethodField(help_text="Seconds in each room, longest first.")

    class Meta:
        model = LocationDay
        fields = ["id", "subject", "day", "tracked_s", "simulated", "rooms", "zone_entries"]

    def get_rooms(self, day: LocationDay) -> list[dict[str, Any]]:
        return days.room_seconds([day])


class WholeLocationDaySerializer(LocationDaySerializer):
    class Meta(LocationDaySerializer.Meta):
        fields = [*LocationDaySerializer.Meta.fields, "format_version", "visits", "heat"]
