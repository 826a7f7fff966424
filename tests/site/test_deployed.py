"""Whole sites with the files in deploy/, and on a Redis of their own."""

import json
import queue
import re
import uuid
from contextlib import ExitStack
from urllib.parse import quote

import pytest
import requests
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.site import Site, free_port, wait_for
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom
from tests.site.conftest import home_on
from tests.support import deployed
from tests.support.people import PASSWORD
from tests.support.redis_server import PASSWORD as REDIS_PASSWORD
from tests.support.redis_server import redis_server
from tests.support.streams import chunks_of, vitals

pytestmark = [pytest.mark.site, pytest.mark.embedded]

LOGIN = f":{quote(REDIS_PASSWORD, safe='')}@"
_UPLOAD = """
from django.test import Client
client = Client(HTTP_HOST="localhost", HTTP_AUTHORIZATION="Bearer {home.tokens[admin]}")
print(client.post("/api/v1/sessions/", dict(subject={home.resident}, file=open({file!r}, "rb"))).json()["id"])
"""


@deployed.needs("caddy")
@deployed.needs("mosquitto")
@pytest.mark.lengthy
def test_a_site_with_tls_to_its_users_its_redis_and_its_mqtt_broker(tmp_path):
    port, mqtt_port = free_port(), free_port()
    url = f"https://localhost:{port}"
    with ExitStack() as stack:
        redis = stack.enter_context(redis_server(tmp_path))
        env = {
            "WARDWAVE_URL": url,
            "REDIS_URL": f"rediss://{LOGIN}localhost:{redis.tls_port}/1",
            "WARDWAVE_MQTT_URL": f"mqtts://wardwave:word@localhost:{mqtt_port}",
            "REQUESTS_CA_BUNDLE": str(redis.certificate.path),
        }
        site = Site(tmp_path / "data", env=env)
        stack.enter_context(
            deployed.mosquitto(mqtt_port, site.folder / "mosquitto/passwords", redis.certificate)
        )
        authority = stack.enter_context(deployed.caddy(tmp_path / "caddy", port, site.port))
        home = home_on(stack.enter_context(site))
        browser = stack.enter_context(requests.Session())
        browser.trust_env, browser.verify = False, str(authority)
        wait_for(lambda: authority.exists() and browser.get(f"{url}/healthz").ok, "the proxy")

        form = browser.get(f"{url}/login/")
        assert "max-age" in form.headers["Strict-Transport-Security"]
        values = {"username": home.usernames["carer"], "password": PASSWORD}
        values["csrfmiddlewaretoken"] = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', form.text)[1]
        inside = browser.post(f"{url}/login/", values, headers={"Origin": url})
        assert (inside.status_code, "/login/" in inside.url) == (200, False)
        assert all(cookie.secure for cookie in browser.cookies)
        browser.cookies.clear()

        def api(method, path, token=home.tokens["admin"], **more):
            return browser.request(
                method, f"{url}/api/v1/{path}", headers={"Authorization": f"Bearer {token}"}, **more
            )

        files = {"file": plain_bytes(simulate_bedroom(40, seed=1))}
        session = api("POST", "sessions/", data={"subject": home.resident}, files=files).json()["id"]
        wait_for(lambda: api("GET", f"sessions/{session}/").json()["status"] == "done", "the upload")
        refused = api("POST", "streams/sensor-logger/?app", "wrong", json={})
        assert (refused.status_code, "token" in refused.text) == (499, True)

        device = api("POST", "devices/", json={"name": "Monitor", "sensor": "vitals"}).json()
        topics, answers = api("POST", "streams/mqtt/", device["token"]).json(), queue.Queue()
        client = Client(CallbackAPIVersion.VERSION2)
        client.tls_set(str(redis.certificate.path))
        client.username_pw_set(topics["username"], device["token"])
        client.on_connect = lambda *_: client.subscribe(topics["subscribe"])
        client.on_message = lambda _, __, message: answers.put(json.loads(message.payload))
        client.connect_async("localhost", mqtt_port)
        client.loop_start()
        stack.callback(client.disconnect)
        topic = topics["publish"].replace("STREAM", str(uuid.uuid4())).replace("/N", "/0")
        _, chunk = next(iter(chunks_of(vitals(1.7e9, 20))))
        wait_for(lambda: client.publish(topic, chunk) and answers.qsize(), "an answer over MQTT")
        assert answers.get()["status"] == 201
        assert site.folder.stat().st_mode & 0o777 == 0o700
    assert "Traceback" not in site.output
    assert "insecure" not in site.output


@pytest.mark.lengthy
def test_a_task_left_in_database_0_by_an_earlier_release_is_not_stranded(tmp_path):
    with redis_server(tmp_path) as redis:
        address = f"unix://{LOGIN}{quote(str(redis.socket))}"
        site = Site(tmp_path / "data", env={"REDIS_URL": f"{address}?db=2"})
        # Whatever the address said, Celery used database 0.
        before = Site(site.folder, env={"REDIS_URL": address})
        before.python("from wardwave import startup; startup.migrate()")
        home, file = home_on(before), tmp_path / "bed.npz"
        file.write_bytes(plain_bytes(simulate_bedroom(40, seed=1)))
        session = int(before.python(_UPLOAD.format(file=str(file), home=home)))
        left = {name: redis.database(0).dump(name) for name in redis.database(0).scan_iter()}
        assert any(name.endswith(b":analysis") for name in left)

        with site:
            assert site.analysed(home.tokens["admin"], session)["status"] == "done"
        assert {name: redis.database(0).dump(name) for name in redis.database(0).scan_iter()} == left
