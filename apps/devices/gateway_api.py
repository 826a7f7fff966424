"""The routes that a device calls about itself, with its own token."""

from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from apps.core.viewsets import validated
from apps.devices import history
from apps.devices.authentication import DeviceRoute
from apps.devices.models import Device


def _amount(most: float, **kwargs: Any) -> serializers.FloatField:
    return serializers.FloatField(min_value=0, max_value=most, required=False, allow_null=True, **kwargs)


def _count(help_text: str) -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=0, max_value=2**53, required=False, allow_null=True, help_text=help_text
    )


class HeartbeatSerializer(serializers.Serializer[Any]):
    version = serializers.CharField(max_length=40, required=False, allow_blank=True)
    clock_s = _amount(1e11, help_text="The device's clock as it sends, in Unix time.")
    battery_percent = _amount(100)
    spool_bytes = _count("What waits to be sent.")
    spool_chunks = _count("What waits to be sent.")
    dropped_chunks = _count("Lost to a full spool or refused, since the gateway started.")
    problem = serializers.CharField(
        max_length=200, required=False, allow_blank=True, help_text="For technicians, so no health data."
    )


class GatewaySettingsSerializer(serializers.ModelSerializer[Device]):
    settings = serializers.DictField()
    clock_s = serializers.SerializerMethodField(help_text="The server's clock, in Unix time.")

    class Meta:
        model = Device
        fields = ["id", "name", "sensor", "settings", "chunk_s", "heartbeat_s", "clock_s"]

    def get_clock_s(self, device: Device) -> float:
        return timezone.now().timestamp()


class GatewaySettings(DeviceRoute):
    @extend_schema(responses=GatewaySettingsSerializer)
    def get(self, request: Request) -> Response:
        """The settings of the device whose token this is."""
        return Response(GatewaySettingsSerializer(self.device).data)


class GatewayHeartbeat(DeviceRoute):
    @extend_schema(request=HeartbeatSerializer, responses=GatewaySettingsSerializer)
    def post(self, request: Request) -> Response:
        """Say that the device is alive, and how it is. The answer has its settings."""
        history.note_heartbeat(self.device, **validated(HeartbeatSerializer, request.data))
        return Response(GatewaySettingsSerializer(self.device).data)
