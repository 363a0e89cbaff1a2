"""The compose file's own commands, settings and health checks, run without a Docker engine.

Only host names and ports are changed. Where the stack under test has no PostgreSQL, SQLite stands
in for it.
"""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
import yaml

from tests.support.manual import ROOT
from tests.support.problems import case
from tests.support.servers import START_SECONDS, Client, clean_environment, eventually
from tests.support.stacks import Postgres, Redis, free_port, own_server, postgres_program

pytestmark = pytest.mark.servers

COMPOSE = (ROOT / "docker-compose.yml").read_text()
VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")
SECRETS = {
    "POSTGRES_PASSWORD": "secret-of-postgres",
    "REDIS_PASSWORD": "secret-of-redis",
    "CARGOSIEVE_API_KEY": "secret-of-the-api",
}


def services(places=None):
    text = VARIABLE.sub(lambda found: SECRETS[found[1]] if found[2] == "?" else found[3], COMPOSE)
    if places:
        text = re.sub("|".join(map(re.escape, places)), lambda found: places[found[0]], text)
    return yaml.safe_load(text)["services"]


def environment(service, **more):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    given = {name: str(value) for name, value in service["environment"].items()}
    return clean_environment() | {"PATH": path} | given | more


def is_healthy(service, *more_arguments, **more):
    form, *command = service["healthcheck"]["test"]
    assert form == "CMD"
    env = environment(service, **more)
    return not subprocess.run([*command, *more_arguments], env=env, capture_output=True).returncode


def start_redis(stack):
    service = services()["redis"]
    server = stack.enter_context(own_server(Redis, service["command"][1:]))
    if shutil.which("redis-cli"):
        service["healthcheck"]["test"][2:2] = ["-p", str(server.port)]
        assert is_healthy(service)
    return {"redis:6379": f"127.0.0.1:{server.port}"}


def start_database(stack, folder):
    if not os.environ.get("CARGOSIEVE_TEST_DATABASE_URL"):
        url = services()["api"]["environment"]["CARGOSIEVE_DATABASE_URL"]
        return {url: f"sqlite:///{folder}/compose.db"}
    service = services()["postgres"]
    given = service["environment"]
    login = given["POSTGRES_USER"], given["POSTGRES_PASSWORD"]
    server = stack.enter_context(own_server(Postgres, *login))
    with psycopg.connect(server.url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {given['POSTGRES_DB']}")
    assert is_healthy(service, f"--port={server.port}", PATH=str(postgres_program("initdb").parent))
    return {"postgres:5432": f"127.0.0.1:{server.port}"}


def test_its_services_solve_a_job_and_pass_their_health_checks(tmp_path):
    port = free_port()
    with ExitStack() as stack, (tmp_path / "log").open("w") as log:

        def start(service):
            output = {"stdout": log, "stderr": log, "cwd": tmp_path}
            process = subprocess.Popen(service["command"], env=environment(service), **output)
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        places = {"0.0.0.0": "127.0.0.1", "8000": str(port)}
        own = services(places | start_redis(stack) | start_database(stack, tmp_path))
        assert start(own["migrate"]).wait() == 0
        assert not is_healthy(own["worker"])
        running = [start(own["api"]), start(own["worker"])]
        eventually(lambda: is_healthy(own["api"]), "the API's health check")
        client = Client(f"http://127.0.0.1:{port}", SECRETS["CARGOSIEVE_API_KEY"])
        job = client.wait(client.submit(case("four-sensors-2-bins")), START_SECONDS)
        assert job["status"] == "succeeded"
        assert is_healthy(own["worker"])
        assert client.get("/readyz")["down"] == []
    assert [process.returncode for process in running] == [0, 0]
    assert "secret-of" not in (tmp_path / "log").read_text()


def test_no_secret_has_a_default_and_only_the_api_is_published():
    uses = VARIABLE.findall(COMPOSE)
    assert {name for name, how, _ in uses if how == "?"} == set(SECRETS)
    assert not [name for name, how, _ in uses if how == "-" and re.search("KEY|PASSWORD", name)]
    published = {
        name: service["ports"] for name, service in services().items() if "ports" in service
    }
    assert published == {"api": ["127.0.0.1:8000:8000"]}


def test_the_image_runs_as_a_plain_user_and_is_built_from_files_that_exist():
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.M) == ["10001"]
    kept = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert [name for name in kept if not (ROOT / name).exists()] == []
