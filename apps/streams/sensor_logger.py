"""Messages that the Sensor Logger phone app pushes. Each recording in the app is a stream."""

from dataclasses import replace
from typing import Any
from uuid import UUID, uuid5

from django.utils import timezone

from apps.devices.models import Device
from apps.streams import intake, limits
from apps.streams.arrivals import Sent
from sensing.formats.plain_writer import plain_bytes
from sensing.formats.tables import NoMotionError, read_push

_NAMESPACE = UUID("6f0c1d0e-52a7-4b0b-9d53-0c6f4f6c7a11")


def accept(device: Device, message: bytes) -> dict[str, Any]:
    """Only the motion is kept. A message may also hold the phone's place, which nobody consented to."""
    limits.check_size(len(message))
    try:
        recording, push = read_push(message)
    except NoMotionError as error:
        limits.spend(device.token_digest, len(message))
        Device.objects.filter(pk=device.pk).update(last_seen_at=timezone.now())
        return {"session": None, "outcome": "empty", "warnings": [error.cause]}
    stream = uuid5(_NAMESPACE, ascii((push.device_id, push.session_id)))
    receipt = intake.accept(Sent(device, stream, push.message_id, plain_bytes(recording)))
    return replace(receipt, warnings=(*recording.warnings, *receipt.warnings)).to_json()
