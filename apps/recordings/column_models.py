"""What has been said about the columns of tables that no reader knows."""

from typing import Any

from django.db import models
from django.db.models import Q

from apps.core.access import STAFF, Walled
from apps.devices.models import Device


class ColumnMapping(Walled):
    """Settings for tables with these headers: from one device or, with none, from anywhere in the facility.

    `signature` is a digest of the headers. `settings` holds `columns`, and `rate_hz` if there are no times.
    """

    seen_by = STAFF

    device = models.ForeignKey(Device, models.CASCADE, null=True, related_name="+")
    signature = models.CharField(max_length=64)
    settings: "models.JSONField[dict[str, Any]]" = models.JSONField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["device", "signature"], name="one_mapping_per_device"),
            models.UniqueConstraint(
                fields=["facility", "signature"], condition=Q(device=None), name="one_mapping_per_facility"
            ),
        ]
