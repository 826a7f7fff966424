"""Schemathesis, in this process, against every operation of the API's own schema."""

import json
import os

import pytest
from django.core.signals import request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from apps.devices.models import Device
from tests.web.test_every_route import build, routes

schemathesis = pytest.importorskip("schemathesis")
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "8"))


@pytest.fixture
def application():
    # As Django's test client does: the test's own connection must outlive each request.
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield get_wsgi_application()
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


@pytest.mark.thorough
@pytest.mark.lengthy
def test_no_request_gives_a_server_error(home, application, monkeypatch):
    rows = build(home, home.resident)
    monkeypatch.setattr(transaction, "on_commit", lambda *_, **__: None)
    device_token = rows[Device].issue_token()
    real_ids = {
        route.url(rows).split("/")[3]: rows[route.view.model].pk
        for route in routes()
        if route.name.startswith("api-") and route.model_name
    }
    schema = schemathesis.openapi.from_wsgi("/api/schema/?format=json", application)
    failures, statuses = {}, set()

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(data=st.data())
    def attempt(operation, data):
        mode = data.draw(st.sampled_from(schemathesis.GenerationMode))
        case = data.draw(operation.as_strategy(generation_mode=mode))
        # A random id would only ever meet the 404.
        if "id" in (case.path_parameters or {}) and data.draw(st.integers(0, 3)) < 3:
            case.path_parameters["id"] = real_ids[operation.path.split("/")[3]]
        for_device = "deviceToken" in json.dumps(operation.definition.raw.get("security"))
        token = device_token if for_device else home.tokens["admin"]
        with transaction.atomic():
            status = case.call(headers={"Authorization": f"Bearer {token}"}).status_code
            transaction.set_rollback(True)
        statuses.add(status)
        if status >= 500:
            failures[operation.label] = (case.path_parameters, case.query, case.body)

    for operation in schema.get_all_operations():
        attempt(operation.ok())
    assert failures == {}
    assert statuses >= {200, 201, 400}
