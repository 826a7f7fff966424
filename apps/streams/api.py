"""The routes that devices send their data to."""

from typing import Any
from uuid import UUID

from django.urls import path, re_path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from apps.core import tokens
from apps.streams import intake, logins, sensor_logger
from apps.streams.arrivals import Sent
from apps.streams.batch_api import ChunkBatch
from apps.streams.routes import StreamRoute


class ChunkReceiptSerializer(serializers.Serializer[Any]):
    session = serializers.IntegerField(allow_null=True)
    outcome = serializers.ChoiceField(["stored", "repeat", "differs", "empty"])
    warnings = serializers.ListField(child=serializers.CharField())


_REFUSALS = {
    400: OpenApiResponse(description="It cannot be read, or is another sensor's. Do not send it again."),
    403: OpenApiResponse(description="Somebody whom the device senses has not consented."),
    413: OpenApiResponse(description="It is too large."),
    429: OpenApiResponse(description="The device sends too fast. Wait for Retry-After."),
    507: OpenApiResponse(description="The disk is full. It was looked at for alerts, but not kept."),
}


class Chunks(StreamRoute):
    @extend_schema(
        request={"application/octet-stream": OpenApiTypes.BINARY},
        parameters=[
            OpenApiParameter("stream", OpenApiTypes.UUID, OpenApiParameter.PATH),
            OpenApiParameter("number", int, OpenApiParameter.PATH, description="It counts from 0."),
            OpenApiParameter(
                "X-Sent-At", float, OpenApiParameter.HEADER, description="The device's clock, Unix seconds."
            ),
        ],
        responses={201: ChunkReceiptSerializer, 200: ChunkReceiptSerializer, **_REFUSALS},
    )
    def put(self, request: Request, stream: str, number: str) -> Response:
        """A few seconds of a stream, in a plain format. A repeat changes nothing, and has status 200."""
        sent_at = request.headers.get("X-Sent-At")
        receipt = intake.accept(Sent(self.device, UUID(stream), int(number), self.body(), sent_at))
        return Response(receipt.to_json(), status=receipt.status)


class SensorLogger(StreamRoute):
    @extend_schema(request=OpenApiTypes.OBJECT, responses={200: ChunkReceiptSerializer, **_REFUSALS})
    def post(self, request: Request) -> Response:
        """One message of the Sensor Logger app's HTTP push."""
        return Response(sensor_logger.accept(self.device, self.body()))


class BrokerLoginSerializer(serializers.Serializer[Any]):
    username = serializers.CharField()
    publish = serializers.CharField()
    subscribe = serializers.CharField()


class BrokerLogin(StreamRoute):
    @extend_schema(request=None, responses=BrokerLoginSerializer)
    def post(self, request: Request) -> Response:
        """Make this token the device's MQTT password, and tell its user name and topics."""
        logins.allow(self.device, tokens.bearer_token(request) or "")
        own = f"wardwave/{self.device.pk}"
        topics = {"publish": f"{own}/streams/STREAM/chunks/N", "subscribe": f"{own}/answers/#"}
        return Response({"username": str(self.device.pk), **topics})


_UUID = "-?".join(f"[0-9a-fA-F]{{{digits}}}" for digits in (8, 4, 4, 4, 12))
urlpatterns = [
    path("streams/chunks/", ChunkBatch.as_view(), name="api-chunk-batch"),
    path("streams/mqtt/", BrokerLogin.as_view(), name="api-mqtt-login"),
    path("streams/sensor-logger/", SensorLogger.as_view(), name="api-sensor-logger"),
    re_path(
        rf"^streams/(?P<stream>{_UUID})/chunks/(?P<number>[0-9]{{1,18}})/$",
        Chunks.as_view(),
        name="api-chunk",
    ),
]
