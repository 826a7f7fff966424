"""Stored files that no row refers to: left by a crash between storing the bytes and committing the row."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta

from django.apps import apps
from django.core.files.storage import default_storage
from django.db import models
from django.db.models.functions import Cast
from django.utils import timezone

from apps.accounts.models import Facility
from apps.core.storage import stored_keys

_log = logging.getLogger(__name__)
_GRACE = timedelta(days=1)
# Only what `storage.new_key` names is ever removed, and it is known by its random part.
_OWN_KEY = re.compile(r"[\w-]+/(\d+)/[0-9a-f]{2}/([0-9a-f]{32})[\w.]*")
_RANDOM_PART = re.compile(r"/([0-9a-f]{32})")
_TOO_MANY = 20


def _references() -> Iterator[str]:
    """Keys in any text or JSON field of any model."""
    kinds = (models.CharField, models.TextField, models.FileField, models.JSONField)
    for model in apps.get_models():
        for field in model._meta.concrete_fields:
            if isinstance(field, kinds) and (field.max_length or 33) > 32:
                rows = model._base_manager.order_by().annotate(as_text=Cast(field.name, models.TextField()))
                for text in rows.filter(as_text__contains="/").values_list("as_text", flat=True).iterator():
                    yield from _RANDOM_PART.findall(text)


def sweep() -> int:
    """Gives the number of files removed."""
    facilities = {str(pk) for pk in Facility.objects.values_list("pk", flat=True)}
    matches = (_OWN_KEY.fullmatch(key) for key in stored_keys())
    # Listed before the rows are read, so that a file whose row comes meanwhile is seen to have it.
    loose = {match[2]: match[0] for match in matches if match and match[1] in facilities}
    stored = len(loose)
    for name in _references():
        loose.pop(name, None)
    old = [key for key in loose.values() if _is_old(key)]
    if len(old) > max(_TOO_MANY, stored / 2):
        _log.error(
            "%d of %d stored files belong to no row: is this another site's file store? None was removed.",
            len(old),
            stored,
        )
        return 0
    for key in old:
        default_storage.delete(key)
    return len(old)


def _is_old(key: str) -> bool:
    with suppress(FileNotFoundError):
        return default_storage.get_modified_time(key) < timezone.now() - _GRACE
    return False
