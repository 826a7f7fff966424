"""Generated files. They are sent as attachments, which is how the audit log recognises an export."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header


@dataclass(frozen=True)
class Download:
    name: str
    content_type: str
    content: bytes | Iterable[bytes]

    def response(self) -> HttpResponseBase:
        headers = {
            "Content-Type": self.content_type,
            "Content-Disposition": content_disposition_header(True, self.name),
            "Cache-Control": "private, no-store",
        }
        if isinstance(self.content, bytes):
            return HttpResponse(self.content, headers=headers)
        return StreamingHttpResponse(self.content, headers=headers)
