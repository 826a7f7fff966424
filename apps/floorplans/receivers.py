from functools import partial
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver

from apps.floorplans.models import Revision


@receiver(post_delete, sender=Revision)
def _delete_picture(instance: Revision, **_: Any) -> None:
    if instance.key and not Revision.objects.filter(key=instance.key).exists():
        transaction.on_commit(partial(default_storage.delete, instance.key), robust=True)
