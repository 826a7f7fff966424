"""Fields that several parts of the API share."""

from typing import Any

from rest_framework import serializers


def number(help_text: str = "") -> serializers.FloatField:
    """A figure in an answer, which is null if it is unknown."""
    return serializers.FloatField(allow_null=True, help_text=help_text or None)


class UsualSerializer(serializers.Serializer[Any]):
    low = serializers.FloatField()
    median = serializers.FloatField()
    high = serializers.FloatField()
    days = serializers.IntegerField(help_text="How many earlier days or nights it rests on.")
