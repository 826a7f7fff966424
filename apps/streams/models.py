"""Streams as they are stored. Times ending in `_s` are on the device's own clock; see timing.py."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from apps.core.access import Walled
from apps.devices.models import Device
from apps.recordings.models import Session


class Part(Walled):
    """The share of a stream that makes one session: one owner, one clock, about one day."""

    session = models.OneToOneField(Session, models.CASCADE, related_name="part")
    device = models.ForeignKey(Device, models.CASCADE, related_name="parts")
    stream = models.UUIDField()
    sensor = models.CharField(max_length=8)
    # Chunks that start between these two belong here.
    opens_s = models.FloatField()
    closes_s = models.FloatField()
    # Added to the device's times, it gives Unix time. It is guessed if only arrivals tell it.
    shift_s = models.FloatField(default=0)
    shift_guessed = models.BooleanField(default=False)
    # The server's clock minus the device's, when the device last stated its own.
    clock_offset_s = models.FloatField(null=True)

    # What has arrived. A device's chunks are stored one at a time, so their ids rise in order of arrival.
    first_number = models.BigIntegerField()
    last_number = models.BigIntegerField()
    start_s = models.FloatField()
    end_s = models.FloatField()
    chunk_count = models.IntegerField(default=0)
    samples = models.BigIntegerField(default=0)
    size_bytes = models.BigIntegerField(default=0)
    last_chunk_id = models.BigIntegerField(default=0)
    received_at = models.DateTimeField(default=timezone.now)
    quiet_at = models.DateTimeField(default=timezone.now)

    # What the stored results cover: the last chunk in them, the last in a whole analysis, and their time 0.
    settled_id = models.BigIntegerField(default=0)
    exact_id = models.BigIntegerField(default=0)
    origin_s = models.FloatField(null=True)
    # When to look at it next, and None once its session is done.
    due_at = models.DateTimeField(null=True, db_index=True)
    # When a task was last sent to settle it, and to watch chunks that had been left waiting.
    hinted_at = models.DateTimeField(null=True)
    watch_hinted_at = models.DateTimeField(null=True)
    # The span that reports have not yet been told of, in Unix time.
    unannounced: "models.JSONField[list[float]]" = models.JSONField(default=list)
    announced_at = models.DateTimeField(null=True)
    # Entries into zones that the session's track shows, and that wait to be observed.
    zone_events = models.JSONField(default=list)

    class Meta:
        indexes = [models.Index(fields=["device", "stream", "-last_number"])]

    @property
    def about_subject_id(self) -> int | None:
        return self.session.subject_id


class Chunk(models.Model):
    """A chunk as it arrived. It stays for some minutes, and then moves into a `Pack`."""

    part = models.ForeignKey(Part, models.CASCADE, related_name="chunks", db_index=False)
    device = models.ForeignKey(Device, models.CASCADE, related_name="+", db_index=False)
    number = models.BigIntegerField()
    digest = models.BigIntegerField()
    start_s = models.FloatField()
    end_s = models.FloatField()
    samples = models.IntegerField()
    size_bytes = models.IntegerField()
    received_at = models.DateTimeField()
    watched = models.BooleanField(default=False)
    # Counts only the tries after the first, so that a sound chunk costs no extra write.
    retries = models.PositiveSmallIntegerField(default=0)
    spoilt = models.BooleanField(default=False)
    # Last, so that SQLite can read the other columns without walking through it.
    data = models.BinaryField()

    class Meta:
        indexes = [
            models.Index(fields=["part", "number"]),
            models.Index(fields=["device"], condition=Q(watched=False), name="unwatched_chunks"),
        ]

    @property
    def about_subject_id(self) -> int | None:
        return self.part.about_subject_id


class Pack(models.Model):
    """A zip of chunks in the file store. `receipts` outlives the file, so that a repeat is still known."""

    part = models.ForeignKey(Part, models.CASCADE, related_name="packs")
    key = models.CharField(max_length=120, blank=True)
    size_bytes = models.BigIntegerField()
    first_number = models.BigIntegerField()
    last_number = models.BigIntegerField()
    start_s = models.FloatField()
    end_s = models.FloatField()
    # Each chunk's number and digest, as little-endian 64-bit integers.
    receipts = models.BinaryField()

    @property
    def about_subject_id(self) -> int | None:
        return self.part.about_subject_id


class BrokerLogin(models.Model):
    """A device's token in the form that Mosquitto checks. It counts only while that token stands."""

    device = models.OneToOneField(Device, models.CASCADE, related_name="broker_login")
    token_digest = models.CharField(max_length=64)
    password_hash = models.CharField(max_length=160)
