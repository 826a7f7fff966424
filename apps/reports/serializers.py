"""A report as JSON. Nothing here is written, so the fields only describe and render."""

from typing import Any

from rest_framework import serializers

from apps.core.api_fields import UsualSerializer, number
from apps.reports.periods import KINDS


def _sentences(**more: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), **more)


class ReportRowSerializer(serializers.Serializer[Any]):
    name = serializers.CharField(help_text="The column of the night or the day; it names the unit.")
    title = serializers.CharField(source="label")
    value = number("The median of the days with a sound reading.")
    days = serializers.IntegerField()
    previous = number()
    previous_days = serializers.IntegerField()
    usual = UsualSerializer(allow_null=True)
    change = serializers.ChoiceField(["lower", "same", "higher"], allow_null=True)
    against_usual = serializers.ChoiceField(["below", "within", "above"], allow_null=True)
    is_high = serializers.BooleanField(help_text="High enough to matter, even if it is usual for them.")


class ReportPointSerializer(serializers.Serializer[Any]):
    day = serializers.DateField()
    value = number()
    usual = UsualSerializer(allow_null=True)
    uncertain = serializers.BooleanField()


class ReportChartSerializer(serializers.Serializer[Any]):
    title = serializers.CharField(source="measure.title")
    unit = serializers.CharField(source="measure.unit")
    points = ReportPointSerializer(many=True)


class ReportEventSerializer(serializers.Serializer[Any]):
    at = serializers.DateTimeField()
    words = serializers.CharField()
    simulated = serializers.BooleanField()


class ReportSectionSerializer(serializers.Serializer[Any]):
    kind = serializers.ChoiceField(["sleep", "walking", "falls", "location"])
    title = serializers.CharField()
    method = serializers.CharField()
    sentence = serializers.CharField()
    basis = serializers.CharField(help_text="How much data it rests on.")
    days_with_data = serializers.IntegerField()
    count = serializers.IntegerField(allow_null=True, help_text="Of falls; null if nothing watched for them.")
    figures = ReportRowSerializer(source="rows", many=True)
    charts = ReportChartSerializer(many=True)
    events = ReportEventSerializer(many=True)
    notes = _sentences(source="all_notes")
    simulated = serializers.BooleanField()
    simulation_only = serializers.BooleanField(help_text="The method was tested only in simulation.")


class ReportSerializer(serializers.Serializer[Any]):
    subject = serializers.IntegerField()
    name = serializers.CharField()
    born_on = serializers.DateField(allow_null=True)
    facility_name = serializers.CharField(source="facility")
    period = serializers.ChoiceField(KINDS, source="period.kind")
    first_day = serializers.DateField(source="period.first")
    last_day = serializers.DateField(source="period.last")
    in_progress = serializers.BooleanField()
    made_at = serializers.DateTimeField()
    simulated = serializers.BooleanField()
    summary = _sentences()
    changes = _sentences()
    sections = ReportSectionSerializer(many=True)
    withheld = _sentences(help_text="Topics that the resident has not shared with you.")
    disclaimer = serializers.CharField()
