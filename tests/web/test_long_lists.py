"""What keeps lists quick after years of rows, and that it changes no answer."""

import pytest
from django.db import connection
from django.urls import reverse, set_script_prefix
from django.utils import timezone

from apps.alerts.models import UNRESOLVED, Alert
from apps.alerts.statistics import by_rule
from apps.core.paths import row_path
from apps.core.query_planner import refresh_statistics
from apps.privacy import audit
from tests.support.reports import HOUR, MIDNIGHT, store_alert

SECOND = HOUR / 3600


def test_later_pages_of_a_joined_list_follow_on(home, elsewhere, browse):
    for hour in (3, 1, 1, 1, 2, 5, 4):
        for each in (home, elsewhere):
            store_alert(each.resident, "breathing", MIDNIGHT + hour * HOUR)
    client, url = browse("carer"), reverse("api-alert-list")
    pages = [client.get(url, {"page": page, "page_size": 3}).json()["results"] for page in (1, 2, 3)]
    in_order = [each.pk for each in Alert.objects.filter(facility=home.facility)]
    assert [[each["id"] for each in page] for page in pages] == [in_order[:3], in_order[3:6], in_order[6:]]


@pytest.mark.embedded
@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL knows which values are rare")
@pytest.mark.parametrize("open_when_measured", [0, 20])
def test_unresolved_alerts_are_found_without_reading_the_rest(home, open_when_measured):
    states = ["resolved"] * 1000 + ["open"] * open_when_measured
    Alert.objects.bulk_create(Alert(facility=home.facility, kind="fall", state=each) for each in states)
    refresh_statistics()
    assert "alerts_unresolved" in Alert.objects.visible_to(home.users["carer"]).filter(UNRESOLVED).explain()


def test_waits_are_measured_to_the_millisecond(home):
    def store(wait_s, **values):
        answered = MIDNIGHT + wait_s * SECOND
        times = {
            "received_at": MIDNIGHT - 0.25 * SECOND,
            "acknowledged_at": answered,
            "resolved_at": answered,
        }
        # One resident each, or they would be one fall with one verdict.
        store_alert(home.admit("Faller"), "fall", MIDNIGHT, state="resolved", **times, **values)

    store(10.5, outcome="false")
    store(20.5, outcome="real", simulated=True)
    store(100_000.5, closed_itself=True)
    store(1, quiet=True)
    store_alert(home.resident, "breathing", timezone.now())
    fall, breathing = by_rule(Alert.objects.all())
    assert (fall.raised, fall.simulated, fall.unanswered, fall.judged, fall.false_share) == (4, 1, 0, 2, 0.5)
    assert (fall.acknowledge_median_s, fall.resolve_median_s, fall.delay_p95_s) == (20.5, 15.5, 0.25)
    assert fall.acknowledge_p90_s == pytest.approx(80_004.5)
    assert (breathing.unanswered, breathing.acknowledge_median_s, breathing.false_share) == (1, None, None)


def test_the_audit_log_links_each_resident_and_escapes_names(home, browse):
    marked = home.admit("<b>Bold</b>")
    audit.record(home.facility.pk, "exported", subjects=[marked.pk, home.resident.pk, 9999])
    client = browse("admin")
    text = client.get(reverse("audit-log")).text
    assert "<summary>3 residents</summary>" in text
    assert (
        f'<a href="?subject={marked.pk}">&lt;b&gt;Bold&lt;/b&gt;</a>, <a href="?subject=9999">Erased' in text
    )
    (entry,) = client.get(reverse("api-audit-list"), {"action": "exported"}).json()["results"]
    assert entry["subjects"] == [home.resident.pk, marked.pk, 9999]


@pytest.mark.parametrize("prefix", ["/", "/homes/0/"])
@pytest.mark.parametrize("name", ["alert", "subject", "sleep-night"])
def test_a_row_has_the_path_that_django_gives(name, prefix):
    set_script_prefix(prefix)
    try:
        assert row_path(name, 1200) == reverse(name, args=[1200])
    finally:
        set_script_prefix("/")
