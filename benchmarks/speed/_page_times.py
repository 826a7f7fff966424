"""Finds every address that answers a GET, and times it. Django must be loaded first."""

import time
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import URLPattern, URLResolver, get_resolver, reverse
from django.utils import timezone

from apps.accounts.models import Facility, User
from apps.alerts.models import Alert, Watch
from apps.core import query_planner
from apps.devices.models import Device
from apps.privacy import disk_use
from apps.subjects.models import Subject
from benchmarks.speed._copies import DAYS

_ARGUMENTS = {"kind": "breathing"}
_LONG_LISTS = (
    "activity",
    "alert",
    "audit",
    "gait-day",
    "location-day",
    "night",
    "result",
    "session",
    "track",
)


def _views(today: date) -> dict[str, list[str]]:
    """By route, the queries that ask more of it than its plain address."""
    return {
        "sleep-night": ["day"],
        "sleep-trends": ["days=365"],
        "gait-trends": ["days=365"],
        "subject-location": ["span=week"],
        "report": [f"from={today - timedelta(days=DAYS - 1)}&to={today}"],
        "device": ["days=30"],
        "alert-list": ["show=all", "show=all&page=999999"],
        "alert-statistics": ["days=90"],
        "session-list": ["status=failed", "page=999999"],
        "audit-log": ["page=999999"],
        **{f"api-{name}-list": ["page=last"] for name in _LONG_LISTS},
    }


def _patterns(within: list[URLPattern | URLResolver]) -> Iterator[URLPattern]:
    for each in within:
        yield from _patterns(each.url_patterns) if isinstance(each, URLResolver) else [each]


def find_addresses() -> dict[str, list[str]]:
    """By page, its address for each row that it may be about: a night's recording and a walk's, say."""
    found, views = {}, _views(Facility.objects.get().today())
    for pattern in _patterns(get_resolver().url_patterns):
        name, wanted = str(pattern.name), set(pattern.pattern.regex.groupindex)
        view = getattr(pattern.callback, "cls", None) or getattr(pattern.callback, "view_class", None)
        if wanted - {"pk", *_ARGUMENTS}:
            continue
        fixed = {key: value for key, value in _ARGUMENTS.items() if key in wanted}
        model: Any = getattr(view, "model", None)
        rows = [{"pk": row.pk} for row in model.objects.all()] if "pk" in wanted else [{}]
        paths = [reverse(name, kwargs=fixed | row) for row in rows]
        # Files such as report.pdf are downloads.
        if paths and "." not in paths[0]:
            label = reverse(name, kwargs=fixed | ({"pk": 0} if "pk" in wanted else {})).replace("/0/", "/ID/")
            found[label] = paths
            for query in views.get(name, ()):
                shown = "from=…&to=… (a year)" if "from=" in query else query.replace("999999", "LAST")
                found[f"{label}?{shown}"] = [f"{path}?{query}" for path in paths]
    return found


def bring_to_life() -> None:
    """Open an alert for one resident in ten, and do the chores that a running site would have done."""
    for subject in list(Subject.objects.order_by("pk"))[::10]:
        Alert.objects.create(facility_id=subject.facility_id, kind="breathing", subject=subject)
    query_planner.refresh_statistics()
    disk_use.sweep()


def _keep_live() -> None:
    """As if every device had just sent a chunk."""
    now = timezone.now()
    Device.objects.update(last_seen_at=now)
    Watch.objects.update(received_at=now, read_at=now)


def _request_ms(client: Client, address: str) -> float | None:
    """None for what is no page: a redirect, a download, or a route that only takes posts."""
    started = time.process_time()
    response = client.get(address)
    taken_ms = 1000 * (time.process_time() - started)
    return taken_ms if response.status_code == 200 and "Content-Disposition" not in response else None


def time_pages(addresses: dict[str, list[str]], requests: int) -> dict[str, tuple[float, int]]:
    """By page, the 95th percentile in milliseconds and the number of queries."""
    client, found = Client(HTTP_HOST="localhost"), {}
    client.force_login(User.objects.get(), "django.contrib.auth.backends.ModelBackend")
    for label, choices in addresses.items():
        _keep_live()
        # The first request compiles the templates.
        if pages := [each for each in choices if _request_ms(client, each) is not None]:
            slowest = max(pages, key=lambda each: _request_ms(client, each) or 0) if pages[1:] else pages[0]
            with CaptureQueriesContext(connection) as queries:
                client.get(slowest)
            count = len(queries)
            taken_ms = [_request_ms(client, slowest) or np.nan for _ in range(requests)]
            found[label] = float(np.percentile(taken_ms, 95)), count
    return found
