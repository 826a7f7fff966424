"""Files that leave the site: always attachments, under names that any file system takes."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header

from apps.subjects.models import Subject

_LONGEST_NAME = 40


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


def file_name(subject: Subject | None, rest: str) -> str:
    """The letters and digits of the name, in any script, and the id, since two people may share a name."""
    if subject is None:
        return rest
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", subject.name))
    return f"{'-'.join(words)[:_LONGEST_NAME].rstrip('-') or 'resident'}-{subject.pk}-{rest}"
