"""docker-compose.yml without Docker: its schema, and its very commands against this machine's services."""

import re
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec

import pytest
import requests
import yaml

from benchmarks.common import ROOT
from benchmarks.site import WARDWAVE, clean_environment, free_port, services, wait_for

COMPOSE = ROOT / "docker-compose.yml"


@pytest.mark.embedded
@pytest.mark.skipif(not find_spec("check_jsonschema"), reason="needs the dev extra")
def test_the_file_fits_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    subprocess.run(check, check=True)


@pytest.mark.embedded
def test_the_dockerfile_copies_everything_that_the_wheel_needs():
    copied = {
        name
        for line in re.findall(r"^COPY (.+) \S+$", (ROOT / "Dockerfile").read_text(), re.M)
        for name in line.split()
    }
    assert copied == {
        line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")
    }
    assert copied >= {"platform", "apps", "workers", "sensing", "templates", "pyproject.toml", "README.md"}
    assert all((ROOT / name).exists() for name in copied)


@pytest.mark.site
@pytest.mark.services
@pytest.mark.lengthy
def test_its_commands_start_together_and_make_a_working_site(tmp_path):
    port = str(free_port())
    # Only the address differs: nothing here listens beyond this machine.
    here = {"8000": port, "0.0.0.0": "127.0.0.1"}
    ours = [each for each in yaml.safe_load(COMPOSE.read_text())["services"].values() if "build" in each]
    commands = [each["command"] for each in ours if "profiles" not in each]
    log = tmp_path / "log"
    with ExitStack() as stack:
        urls = stack.enter_context(services())
        assert set(urls) == set(ours[0]["environment"])
        env = clean_environment({**urls, "WARDWAVE_DATA_DIR": str(tmp_path / "data")})
        output = stack.enter_context(log.open("a"))
        for program, *words in commands:
            assert program == "wardwave"
            command = [*WARDWAVE, *(here.get(word, word) for word in words)]
            process = stack.enter_context(subprocess.Popen(command, env=env, stdout=output, stderr=output))
            stack.callback(process.terminate)

        url = f"http://127.0.0.1:{port}"
        wait_for(lambda: all(requests.get(f"{url}/healthz", timeout=10).json().values()), "every part", 180)
        link = re.search(r"Create the first admin at (\S+)", log.read_text())[1]
        assert "Set up Wardwave" in requests.get(link, timeout=30).text
    assert "Traceback" not in log.read_text()
