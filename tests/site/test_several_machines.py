"""Two web servers and several workers, each with a folder of its own, sharing only the three services."""

import secrets
import subprocess
import time
import uuid
from contextlib import ExitStack

import pytest
import requests

import sensing
from benchmarks.site import WARDWAVE, Site, clean_environment, free_port, services, wait_for
from sensing.formats.plain_writer import plain_bytes
from sensing.simulate.bedroom import simulate_bedroom
from tests.site.conftest import home_on
from tests.support.streams import chunks_of

pytestmark = [pytest.mark.services]


@pytest.fixture
def bucket():
    boto3, moto = pytest.importorskip("boto3"), pytest.importorskip("moto.server")
    port = free_port()
    server = moto.ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    settings = {"ENDPOINT": f"http://127.0.0.1:{port}", "ACCESS_KEY": "test", "SECRET_KEY": "test"}
    settings |= {"REGION": "us-east-1", "BUCKET": "wardwave"}
    store = boto3.resource(
        "s3",
        "us-east-1",
        endpoint_url=settings["ENDPOINT"],
        aws_access_key_id="test",
        aws_secret_access_key="test",
    )
    yield (
        store.create_bucket(Bucket="wardwave"),
        {f"WARDWAVE_S3_{name}": value for name, value in settings.items()},
    )
    server.stop()


@pytest.mark.lengthy
def test_they_give_the_same_results_as_one_process(bucket, tmp_path):
    objects, s3 = bucket
    recording = simulate_bedroom(60, seed=5, breaths_per_min=17, start_unix_s=time.time() - 3600)
    (tmp_path / "bed.npz").write_bytes(plain_bytes(recording))
    bundle = sensing.load([tmp_path / "bed.npz"])
    expected = {
        name: sensing.analyze(name, bundle).to_json()["summary"] for name in sensing.analyses_for(bundle)
    }

    with ExitStack() as stack:
        env = {**stack.enter_context(services()), **s3, "WARDWAVE_SECRET_KEY": secrets.token_urlsafe(50)}
        # Not entered: they only say where the two web servers are.
        one, other = (Site(tmp_path / name, env=env) for name in ("one", "other"))
        machines = [["web", "--port", str(each.port)] for each in (one, other)]
        machines += [["worker", queue] for queue in ("analysis", "analysis", "live", "chores")] + [
            ["scheduler"]
        ]
        for number, words in enumerate(machines):
            command = [*WARDWAVE, *words, "--data-dir", str(tmp_path / f"machine{number}")]
            process = stack.enter_context(subprocess.Popen(command, env=clean_environment(env)))
            stack.callback(process.terminate)
        for each in (one, other):
            wait_for(lambda url=each.url: requests.get(f"{url}/healthz", timeout=10).ok, "a web server", 180)

        home = home_on(one)
        admin, content = home.tokens["admin"], (tmp_path / "bed.npz").read_bytes()
        sent = one.api(
            admin, "POST", "sessions/", data={"subject": home.resident}, files={"file": content}
        ).json()
        assert other.analysed(admin, sent["id"])["results"] == expected
        assert other.api(admin, "GET", f"files/{sent['files'][0]['id']}/").content == content

        token = other.api(admin, "POST", "devices/", json={"name": "Bed", "sensor": "csi"}).json()["token"]
        stream = uuid.uuid4()
        for number, data in chunks_of(recording):
            answer = (one, other)[number % 2].api(
                token, "PUT", f"streams/{stream}/chunks/{number}/", data=data
            )
        path = f"sessions/{answer.json()['session']}/"
        wait_for(
            lambda: one.api(admin, "GET", path).json()["results"] == expected, "the stream to equal the file"
        )

    assert [each.size for each in objects.objects.filter(Prefix="recordings/")] == [len(content)]
    assert not list(tmp_path.glob("*/files"))
