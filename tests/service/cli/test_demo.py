import json
import os
import re
import shlex
import shutil
import subprocess
import sys

from service.settings import Settings
from tests.support.api import client_of, open_app
from tests.support.servers import START_SECONDS, clean_environment


def test_the_demo_prints_a_whole_card_stops_and_leaves_its_job(tmp_path):
    command = [sys.executable, "-m", "service.demo"]
    env = clean_environment() | {"PATH": os.defpath}
    printed = subprocess.check_output(command, env=env, text=True, timeout=START_SECONDS)
    cost = re.search(r"Cost ([\d.]+) per container, detection 81.5%", printed)[1]
    assert 11.7666 < float(cost) <= 11.775
    assert len(printed.splitlines()) < 130
    assert re.search(r"or more: inspect\n.*Points:", printed, re.DOTALL)
    assert "outline" not in printed

    settings = Settings(data_dir=tmp_path / ".cargosieve", api_key="key")
    assert not settings.address_file.exists()
    with open_app(settings) as app:
        (job,) = json.loads(client_of(app, "key").get("/v1/jobs").data)["items"]
    assert job["status"] == "succeeded"
    program, *arguments = shlex.split(printed.splitlines()[-1])
    assert arguments[:2] == ["policy", job["id"]]
    assert shutil.which(program, path=os.defpath)
