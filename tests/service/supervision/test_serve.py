"""`cargosieve serve` as a new user meets it: no settings, in any folder."""

import json
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from signal import SIGINT
from typing import NamedTuple

import psutil
import pytest

from service.settings import Settings
from service.supervision import data_dir
from service.supervision.errors import StartError
from tests.support.problems import case
from tests.support.servers import (
    COMMAND,
    START_SECONDS,
    WAIT_SECONDS,
    Client,
    clean_environment,
    is_alive,
    run_command,
)


class Served(NamedTuple):
    folder: Path
    process: psutil.Popen
    greeting: str
    settings: Settings

    @property
    def client(self):
        return Client(self.settings.find_url(), self.settings.find_key())


@contextmanager
def serving(folder, *arguments, **variables):
    with (folder / "log").open("w") as log:
        process = psutil.Popen(
            [*COMMAND, "serve", "--port=0", *arguments],
            cwd=folder,
            env=clean_environment() | variables,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        )
    with process:
        try:
            greeting = ""
            while "curl" not in greeting:
                line = process.stdout.readline()
                assert line, (folder / "log").read_text()
                greeting += line
            settings = Settings.from_env(variables, data_dir=folder / ".cargosieve")
            yield Served(folder, process, greeting, settings)
        finally:
            if process.poll() is None:
                process.terminate()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """In a folder too deep for a socket, awkward in a URL, and full of modules named like ours."""
    folder = tmp_path_factory.mktemp("serve") / ("north gate's 50% ü?#" + "x" * 100)
    for name in ("service/__init__.py", "worker/__init__.py", "gunicorn.conf.py", "celery.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("raise SystemExit('imported from the working folder')")
    with serving(folder) as served:
        yield served


def test_it_solves_a_job_with_no_settings(served):
    job_id = served.client.submit(case("four-sensors-2-bins"))
    served.client.wait(job_id, START_SECONDS)
    policy = served.client.get(f"/v1/jobs/{job_id}/policy?detection=0.815")
    assert policy["metrics"]["cost"] == pytest.approx(16.75, abs=0.01)


def test_its_curl_line_works_when_pasted(served):
    line = served.greeting.splitlines()[-1]
    pasted = subprocess.run(line, shell=True, capture_output=True, cwd="/", check=True)
    assert "items" in json.loads(pasted.stdout)


def test_its_key_is_in_the_console_link_and_not_in_the_log(served):
    url, key = served.client.url, served.client.key
    assert url.startswith("http://127.0.0.1:")
    assert f"{url}/#key={key}\n" in served.greeting
    served.client.call("GET", f"/v1/jobs?key={key}")
    log = (served.folder / "log").read_text()
    assert key not in log
    assert all(json.loads(line)["time"].endswith("Z") for line in log.splitlines())


def test_only_its_owner_can_read_what_it_keeps(served):
    settings = served.settings
    for path in (settings.data_dir, settings.key_file, settings.broker_socket):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path


def test_a_second_one_on_the_same_data_is_refused_with_the_first_ones_address(served):
    second = run_command("serve", "--port=0", cwd=served.folder)
    assert second.returncode == 1
    assert served.client.url in second.stderr
    assert served.client.call("GET", "/healthz").status == 200


def test_ctrl_c_takes_its_children_with_it_and_a_restart_finds_the_same_key_and_jobs(served):
    key, job_id = served.client.key, served.client.submit(case("four-sensors-2-bins"))
    family = served.process.children(recursive=True)
    served.process.send_signal(SIGINT)
    assert served.process.wait(WAIT_SECONDS) == 0
    assert len(family) >= 4
    assert not any(map(is_alive, family))
    assert not served.settings.address_file.exists()
    assert not served.settings.broker_socket.parent.exists()

    own_key = {"CARGOSIEVE_API_KEY": "set-by-the-operator", "CARGOSIEVE_API_PROCESSES": "2"}
    with serving(served.folder, "--workers=0", **own_key) as again:
        assert again.settings.key_file.read_text().strip() == key
        assert "set-by-the-operator" not in again.greeting
        assert Client(again.client.url, key).call("GET", "/v1/jobs").status == 401
        with ThreadPoolExecutor(8) as clients:
            assert {job["id"] for job in clients.map(again.client.job, [job_id] * 80)} == {job_id}
        counted = 'key="bootstrap",method="GET",route="/v1/jobs/<id>",status="200"} 80.0'
        assert all(counted in again.client.get("/metrics") for _ in range(5))


def test_a_port_in_use_is_named_with_the_fix(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = run_command("serve", "--port", port, "--data-dir", tmp_path)
    assert refused.returncode == 1
    assert f"port {port}: address already in use; choose another --port" in refused.stderr


def test_the_first_key_is_made_once(tmp_path):
    settings = Settings(data_dir=tmp_path)
    assert data_dir.ensure_key(settings) == data_dir.ensure_key(settings) == settings.find_key()


def test_a_socket_folder_that_others_can_open_is_refused(tmp_path):
    tmp_path.chmod(0o755)
    with pytest.raises(StartError, match="only you can open"):
        data_dir.make_private_folder(tmp_path)
