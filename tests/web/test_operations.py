import logging
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from apps.alerts.models import Alert
from apps.core import queue
from apps.recordings.models import Session
from wardwave import environment
from wardwave.logs import Formatter


@pytest.fixture(autouse=True)
def _three_tasks_wait(monkeypatch):
    monkeypatch.setattr(queue, "waiting", lambda name: 3)


def test_healthz_names_the_part_that_is_silent(client, parts):
    assert client.get("/healthz").status_code == 200
    parts["live"] = False
    response = client.get("/healthz")
    assert (response.status_code, response.json()["live"]) == (503, False)


def test_metrics_need_the_operators_token(client, settings, api, parts):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 404
    settings.METRICS_TOKEN = "operator"
    assert (client.get("/metrics").status_code, api("admin").get("/metrics").status_code) == (401, 401)


def test_metrics_give_lag_intake_and_alert_delay(home, settings, api, parts):
    settings.METRICS_TOKEN, now = "operator", timezone.now()
    about = {"facility": home.facility, "subject": home.resident}
    Session.objects.create(**about, fingerprint="x", touched_at=now - timedelta(hours=1))
    Alert.objects.create(**about, kind="fall", raised_at=now, received_at=now - timedelta(seconds=1.5))
    text = api("operator").get("/metrics").text
    families = text_string_to_metric_families(text)
    found = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert found["wardwave_queue_lag_seconds", "analysis"] >= 3600
    assert found["wardwave_queue_lag_seconds", "live"] == 0
    assert found["wardwave_intake_last_minute", "upload"] == 1
    assert found["wardwave_alert_delay_seconds", "0.95"] == 1.5
    assert "Oak" not in text


def test_a_logged_exception_has_its_place_but_not_its_text():
    name = "Bo Peep"
    try:
        raise ValueError(name)
    except ValueError as error:
        exception = (ValueError, error, error.__traceback__)
    arguments = ({"name": "live.watch", "exc": repr(exception[1])},)
    record = logging.LogRecord(
        "celery.app.trace", logging.ERROR, "", 0, "%(name)s: %(exc)s", arguments, exception
    )
    line = Formatter().format(record)
    assert "ValueError" in line
    assert "test_operations.py" in line
    assert name not in line


def test_the_api_schema_is_valid_and_complete(tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")
    assert "/api/v1/streams/" in (tmp_path / "schema.yml").read_text()


def test_a_list_of_hosts_may_have_commas_or_spaces(monkeypatch):
    monkeypatch.setenv("WARDWAVE_PRIVATE_DESTINATIONS", "a.lan b.lan, 10.1.0.0/24,")
    assert environment.words("WARDWAVE_PRIVATE_DESTINATIONS") == ["a.lan", "b.lan", "10.1.0.0/24"]
