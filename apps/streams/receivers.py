from functools import partial
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver

from apps.recordings.models import Session
from apps.recordings.signals import collect_bundle
from apps.streams.models import Pack, Part
from sensing import Bundle


@receiver(post_delete, sender=Pack)
def _delete_stored_bytes(instance: Pack, **_: Any) -> None:
    if instance.key:
        transaction.on_commit(partial(default_storage.delete, instance.key), robust=True)


@receiver(collect_bundle)
def _whole_stream(session: Session, **_: Any) -> Bundle | None:
    # Imported here, so that loading the site does not load the readers.
    from apps.recordings.pipeline import settings_for
    from apps.streams.reading import whole_bundle

    part = Part.objects.filter(session=session).first()
    return whole_bundle(part, settings_for(session))[0] if part else None
