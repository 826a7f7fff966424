from functools import partial
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver

from apps.streams.models import Pack


@receiver(post_delete, sender=Pack)
def _delete_stored_bytes(instance: Pack, **_: Any) -> None:
    if instance.key:
        transaction.on_commit(partial(default_storage.delete, instance.key), robust=True)
