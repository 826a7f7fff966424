"""The base of the routes that devices send their data to."""

from typing import Any

from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.request import Request

from apps.devices.authentication import DeviceRoute
from apps.streams import limits
from sensing import InputError

_DRAINED_BYTES = 4 * limits.MAX_CHUNK_BYTES


class _AlwaysJson(DefaultContentNegotiation):
    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> Any:
        return renderers[0], renderers[0].media_type


class StreamRoute(DeviceRoute):
    content_negotiation_class = _AlwaysJson

    def body(self) -> bytes:
        stream, stated = self.request.stream, self.request.META.get("CONTENT_LENGTH") or ""
        if stream is None:
            return b""
        size = int(stated)
        if limits.MAX_CHUNK_BYTES < size <= _DRAINED_BYTES:
            # A sender that is still writing would see a broken connection, and never the answer.
            while stream.read(2**20):
                pass
        limits.check_size(size)
        data: bytes = stream.read()
        if len(data) < size:
            raise InputError("the body is shorter than its Content-Length")
        return data
