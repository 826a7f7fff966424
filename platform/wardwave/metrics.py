"""Prometheus metrics. They are read from the database, so every web process gives the same answer."""

import shutil
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

import numpy as np
from django.conf import settings
from django.db.models import Count, Min, Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from apps.alerts.models import Alert, Delivery, Notice
from apps.core import health, queue
from apps.recordings.models import Session, Status
from apps.streams.models import Chunk


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> GaugeMetricFamily:
    """A value that is unknown is left out, not given as zero."""
    family = GaugeMetricFamily(f"wardwave_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value)
    return family


def _lags_s(now: datetime) -> dict[str, float]:
    oldest = {
        "analysis": Session.objects.filter(status=Status.QUEUED).aggregate(at=Min("touched_at")),
        "live": Chunk.objects.filter(watched=False).aggregate(at=Min("received_at")),
        "chores": Notice.objects.filter(state=Delivery.WAITING, due_at__lte=now).aggregate(at=Min("due_at")),
    }
    return {name: (now - (found["at"] or now)).total_seconds() for name, found in oldest.items()}


def _intake(now: datetime) -> Iterator[GaugeMetricFamily]:
    since = now - timedelta(minutes=1)
    chunks = Chunk.objects.filter(received_at__gte=since).aggregate(count=Count("pk"), size=Sum("size_bytes"))
    uploads = (
        Session.objects.filter(created_at__gte=since)
        .exclude(fingerprint="")
        .aggregate(count=Count("pk", distinct=True), size=Sum("files__size_bytes"))
    )
    for name, meaning, key in (("intake", "Stored", "count"), ("intake_bytes", "Bytes stored", "size")):
        values = {"chunk": chunks[key] or 0, "upload": uploads[key] or 0}
        yield _gauge(f"{name}_last_minute", f"{meaning} in the last minute", "kind", values)


def _alert_delays_s(now: datetime) -> dict[str, float]:
    recent = Alert.objects.filter(raised_at__gte=now - timedelta(hours=1), received_at__isnull=False)
    delays = [alert.delay_s or 0 for alert in recent.only("raised_at", "received_at")]
    return {str(share): float(np.quantile(delays, share)) for share in (0.5, 0.95, 1.0) if delays}


class _Site(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now, parts = timezone.now(), health.parts()
        yield _gauge("up", "Whether each part of the site answers", "part", parts)
        waiting = {name: queue.waiting(name) for name in queue.QUEUES}
        yield _gauge("queue_length", "Tasks that the broker holds", "queue", waiting)
        free = {"data": shutil.disk_usage(settings.DATA_DIR).free}
        yield _gauge("disk_free_bytes", "Free space on this machine", "folder", free)
        if parts["database"]:
            yield _gauge("queue_lag_seconds", "Age of the oldest work that waits", "queue", _lags_s(now))
            yield from _intake(now)
            meaning = "From the arrival of data to its alert, over the last hour"
            yield _gauge("alert_delay_seconds", meaning, "quantile", _alert_delays_s(now))


@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        raise Http404
    if not constant_time_compare(
        request.headers.get("Authorization", ""), f"Bearer {settings.METRICS_TOKEN}"
    ):
        return HttpResponse(status=401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(_Site()), content_type=CONTENT_TYPE_LATEST)
