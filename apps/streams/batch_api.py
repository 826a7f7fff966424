"""The route that takes many devices' chunks in one request."""

import json
from base64 import b64decode
from typing import Any
from uuid import UUID

from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.response import Response

from apps.core import rows, tokens
from apps.devices.models import Device
from apps.streams import intake, limits
from apps.streams.arrivals import Sent
from apps.streams.routes import StreamRoute
from sensing import InputError

_NO_DEVICE = "This needs a device's token. It may have been rotated or revoked."


class BatchChunkSerializer(serializers.Serializer[Any]):
    token = serializers.CharField(required=False, help_text="The device's. By default, the request's own.")
    stream = serializers.UUIDField()
    number = serializers.IntegerField(min_value=0)
    sent_at = serializers.FloatField(required=False, help_text="The device's clock, Unix seconds.")
    body = serializers.CharField(help_text="The chunk's bytes, in base64.")


class ChunkBatchSerializer(serializers.Serializer[Any]):
    chunks = BatchChunkSerializer(many=True)


class ChunkAnswerSerializer(serializers.Serializer[Any]):
    status = serializers.IntegerField(help_text="What the route for one chunk would have answered.")
    session = serializers.IntegerField(required=False)
    outcome = serializers.CharField(required=False)
    warnings = serializers.ListField(child=serializers.CharField(), required=False)
    detail = serializers.CharField(required=False)
    retry_after_s = serializers.IntegerField(required=False)


class BatchAnswerSerializer(serializers.Serializer[Any]):
    chunks = ChunkAnswerSerializer(many=True)


class ChunkBatch(StreamRoute):
    def perform_authentication(self, request: Request) -> None:
        """Each chunk's token vouches for it, so that one revoked device does not silence the others."""

    @extend_schema(
        request=ChunkBatchSerializer,
        responses={200: BatchAnswerSerializer, 401: OpenApiResponse(description="No token in it stands.")},
    )
    def post(self, request: Request) -> Response:
        """Chunks of any number of devices and streams. Each gets its own answer, in the same order."""
        own = tokens.bearer_token(request) or ""
        try:
            entries = _entries(self.body())
        except InputError:
            if not _devices([own]):
                raise AuthenticationFailed(_NO_DEVICE) from None
            raise
        secrets = [str(entry.get("token") or own) for entry in entries]
        if not (devices := _devices([own, *secrets])):
            raise AuthenticationFailed(_NO_DEVICE)
        parsed = [_sent(entry, devices.get(secret)) for entry, secret in zip(entries, secrets, strict=True)]
        stored = iter(intake.accept_many([each for each in parsed if isinstance(each, Sent)]))
        outcomes = [next(stored) if isinstance(each, Sent) else each for each in parsed]
        return Response({"chunks": [intake.answer(each) for each in outcomes]})


def _entries(body: bytes) -> list[dict[str, Any]]:
    try:
        entries = json.loads(body)["chunks"]
    except (ValueError, RecursionError, KeyError, TypeError):
        entries = None
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InputError(
            'the body must be JSON, as {"chunks": [{"stream": ..., "number": ..., "body": ...}]}'
        )
    if len(entries) > limits.MAX_BATCH_CHUNKS:
        raise limits.TooLargeError(f"A batch may hold {limits.MAX_BATCH_CHUNKS} chunks. Send fewer at once.")
    return entries


def _devices(secrets: list[str]) -> dict[str, Device]:
    digests = {secret: tokens.digest(secret) for secret in secrets if secret and secret.isascii()}
    found = rows.by(Device, "token_digest", digests.values())
    return {secret: found[digest] for secret, digest in digests.items() if digest in found}


def _sent(entry: dict[str, Any], device: Device | None) -> Sent | Exception:
    if device is None:
        return AuthenticationFailed(_NO_DEVICE)
    if type(entry.get("number")) is not int:
        return InputError("number must be a whole number")
    try:
        stream = UUID(str(entry.get("stream")))
    except ValueError:
        return InputError("stream must be a UUID")
    try:
        return Sent(
            device, stream, entry["number"], b64decode(entry["body"], validate=True), entry.get("sent_at")
        )
    except (KeyError, TypeError, ValueError):
        return InputError("body must be the chunk's bytes, in base64")
