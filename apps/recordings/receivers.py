from functools import partial
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver

from apps.recordings.models import SessionFile


@receiver(post_delete, sender=SessionFile)
def _delete_stored_bytes(instance: SessionFile, **_: Any) -> None:
    transaction.on_commit(partial(default_storage.delete, instance.key), robust=True)
