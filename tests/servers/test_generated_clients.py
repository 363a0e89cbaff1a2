"""Clients generated from the OpenAPI document pass a strict type check, and then really run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.proxies import program
from tests.support.servers import running_service

pytestmark = pytest.mark.servers

CLIENTS = Path(__file__).parent / "clients"
# One reading at 1 sends a tenth of containers to an inspection at 100, and finds 80% of threats.
EXPECTED = {
    "valid": True,
    "ticket": 12,
    "cost": pytest.approx(11),
    "first": "xray",
    "text": True,
    "deployed": [1, 0.8],
    "actions": ["inspect", "test", "release", None],
    "evaluated": pytest.approx([11, 11]),
    "limit": pytest.approx([0.05, 8]),
    "conflict": [["budget", pytest.approx(100)], ["detection", pytest.approx(0, abs=1e-9)]],
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("clients")) as started:
        yield started


@pytest.fixture
def run(service, tmp_path):
    """Runs a command in a folder that holds the programs and the document."""
    shutil.copytree(CLIENTS, tmp_path, dirs_exist_ok=True)
    (tmp_path / "openapi.json").write_text(json.dumps(service.get("/openapi.json")))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = os.environ | {"PATH": path, "no_proxy": f"127.0.0.1,{os.environ.get('no_proxy', '')}"}

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_the_programs_silence_no_type_check():
    assert not re.search(r"\bas \w|\bany\b|\w!\W|ts-ignore", (CLIENTS / "port.ts").read_text())
    assert not re.search(r"cast\(|\bAny\b|type: ", (CLIENTS / "port.py").read_text())


def test_openapi_typescript(service, run):
    run(program("npm"), "install", "--no-audit", "--no-fund", "--ignore-scripts")
    run("node_modules/.bin/openapi-typescript", "openapi.json", "--output", "api.ts")
    run(
        "node_modules/.bin/tsc", "--strict", "--module", "nodenext", "--target", "es2022", "port.ts"
    )
    assert json.loads(run("node", "port.js", service.url, service.key)) == EXPECTED


def test_openapi_python_client(service, run):
    options = ["--path", "openapi.json", "--meta", "none", "--output-path", "generated"]
    run("openapi-python-client", "generate", *options, "--fail-on-warning")
    run("mypy", "port.py")
    assert json.loads(run("python", "port.py", service.url, service.key)) == EXPECTED
