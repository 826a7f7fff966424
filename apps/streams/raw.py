"""A streamed session's original data: for retention, for exports, and for counting storage."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Sum
from django.utils import timezone

from apps.accounts.models import Facility
from apps.recordings.models import Session, Status
from apps.streams import chunk_store
from apps.streams.models import Chunk, Pack, Part, TrackCheckpoint
from apps.streams.receivers import delete_files


@transaction.atomic
def delete_raw(session: Session) -> None:
    """Results stay. A live session ends here, and its device's next chunk starts another."""
    part = Part.objects.filter(session=session).first()
    if part is None:
        return
    row = Session.objects.filter(pk=session.pk)
    row.filter(status=Status.LIVE).update(status=Status.DONE, claim=None, stage="", progress=1)
    row.filter(raw_deleted_at=None).update(raw_deleted_at=timezone.now())
    Part.objects.filter(pk=part.pk).update(due_at=None)
    delete_files(part)
    TrackCheckpoint.objects.filter(part=part).delete()
    part.packs.update(key="", size_bytes=0)
    if chunks := list(part.chunks.filter(kept=True).defer("data", "readings")):
        Pack.objects.create(part=part, size_bytes=0, **chunk_store.described(chunks))
    part.chunks.all().delete()


def raw_bytes(facility: Facility) -> int:
    stored = (model.objects.filter(part__facility=facility) for model in (Chunk, Pack))
    return sum(rows.aggregate(total=Sum("size_bytes"))["total"] or 0 for rows in stored)


def raw_files(session: Session) -> Iterator[tuple[str, Callable[[], IO[bytes]]]]:
    """A name and an opener for each zip of chunks. `wardwave analyze` reads them as they are."""
    # The newest are read first, so that none is lost if it is packed meanwhile.
    pieces = map(chunk_store.piece_of, Chunk.objects.filter(part__session=session, kept=True))
    newest = [piece for piece in pieces if piece.data]
    stored = Pack.objects.filter(part__session=session).exclude(key="").order_by("start_s")
    keys = list(stored.values_list("key", flat=True))
    for index, key in enumerate(keys, 1):
        yield f"chunks-{index:04d}.zip", partial(default_storage.open, key)
    if newest:
        yield f"chunks-{len(keys) + 1:04d}.zip", lambda: io.BytesIO(chunk_store.zipped(newest))
