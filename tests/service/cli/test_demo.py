import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from service import demo
from service.settings import Settings
from tests.support.api import client_of, open_app
from tests.support.servers import START_SECONDS, clean_environment


def test_the_demo_prints_its_cost_beside_the_published_one_stops_and_leaves_its_job(tmp_path):
    command = [sys.executable, "-m", "service.demo"]
    env = clean_environment() | {"PATH": os.defpath}
    printed = subprocess.check_output(command, env=env, text=True, timeout=START_SECONDS)
    assert re.findall(r"\$([\d.]+)", printed) == ["11.87", "11.77"]
    assert len(printed.splitlines()) < 15

    settings = Settings(data_dir=tmp_path / ".cargosieve", api_key="key")
    assert not settings.address_file.exists()
    with open_app(settings) as app:
        (job,) = json.loads(client_of(app, "key").get("/v1/jobs").data)["items"]
    assert job["status"] == "succeeded"
    program, *arguments = shlex.split(next(x for x in printed.splitlines() if "card.html" in x))
    assert arguments[:2] == ["policy", job["id"]]
    assert shutil.which(program, path=os.defpath)


def test_the_demo_gives_the_bare_command_where_a_link_to_it_is_on_the_path(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    script = Path(sysconfig.get_path("scripts"), "cargosieve")
    assert script.samefile(*shlex.split(demo._command()))
    (tmp_path / "cargosieve").symlink_to(script)
    assert demo._command() == "cargosieve"
