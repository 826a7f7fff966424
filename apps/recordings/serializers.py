from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from apps.core import sensing_settings
from apps.core.viewsets import VisibleRow
from apps.recordings.models import Result, Session, SessionFile
from apps.subjects.models import Subject


class SessionFileSerializer(serializers.ModelSerializer[SessionFile]):
    class Meta:
        model = SessionFile
        fields = ["id", "name", "size_bytes", "sha256", "format"]


class SessionSerializer(serializers.ModelSerializer[Session]):
    error = serializers.SerializerMethodField()
    results = serializers.SerializerMethodField(help_text="Each analysis's name, with its summary.")
    files = SessionFileSerializer(many=True, read_only=True)
    duration_s = serializers.FloatField(read_only=True)

    class Meta:
        model = Session
        fields = ["id", "facility", "subject", "room", "device", "status", "error", "progress", "samples"]
        fields += ["results", "skipped", "needs", "warnings", "started_at", "start_known", "duration_s"]
        fields += ["sensors", "simulated", "settings", "files", "created_at"]
        read_only_fields = fields

    def get_error(self, session: Session) -> str | None:
        return session.error or None

    def get_results(self, session: Session) -> dict[str, dict[str, Any]]:
        return {result.analysis: result.summary for result in session.results.all()}


@extend_schema_field(OpenApiTypes.BINARY)
class _AnyFile(serializers.FileField):
    def __init__(self) -> None:
        # An empty file gets the same clear message as any other that cannot be read.
        super().__init__(allow_empty_file=True)


@extend_schema_field(OpenApiTypes.STR)
class _Setting(serializers.Field[Any, Any, Any, Any]):
    def to_internal_value(self, data: Any) -> Any:
        return data


class CorrectionSerializer(serializers.Serializer[Any]):
    """Each setting is a field of its own; `settings`, a JSON object, may hold them instead."""

    started_at = serializers.CharField(
        required=False, allow_blank=True, help_text="ISO 8601. With no offset, the facility's time."
    )
    settings = serializers.JSONField(required=False)

    def get_fields(self) -> dict[str, Any]:
        settings = {name: _Setting(required=False) for name in sensing_settings.STORED_NAMES}
        return {**super().get_fields(), **settings}

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        # A misspelt setting must not be dropped in silence.
        if unknown := sorted(set(self.initial_data) - set(self.fields)):
            raise serializers.ValidationError(
                {name: ["There is no such field or setting."] for name in unknown}
            )
        apart = {name: attrs.pop(name) for name in sensing_settings.STORED_NAMES if name in attrs}
        together = sensing_settings.clean(attrs.get("settings", {}))
        return {**attrs, "settings": {**together, **sensing_settings.clean(apart)}}


class UploadSerializer(CorrectionSerializer):
    subject = VisibleRow(Subject)
    device = serializers.IntegerField(
        required=False, allow_null=True, help_text="One that the resident has, or had."
    )
    file = serializers.ListField(child=_AnyFile(), allow_empty=False)


class ResultSerializer(serializers.ModelSerializer[Result]):
    subject = serializers.IntegerField(source="session.subject_id", allow_null=True)
    started_at = serializers.DateTimeField(source="session.started_at")
    simulated = serializers.BooleanField(source="session.simulated")

    class Meta:
        model = Result
        fields = ["id", "session", "subject", "started_at", "analysis", "method", "version", "summary"]
        fields += ["coverage", "confidence", "evidence", "simulated", "warnings"]


class WholeResultSerializer(ResultSerializer):
    series = serializers.DictField(read_only=True, help_text="Equally long lists; null is unknown.")
    events = serializers.ListField(child=serializers.DictField(), read_only=True)

    class Meta(ResultSerializer.Meta):
        fields = [*ResultSerializer.Meta.fields, "series", "events"]
