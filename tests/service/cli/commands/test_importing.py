import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from service.cli import main
from tests.support.histories import classes, fit, history
from tests.support.manual import ROOT

THREATS = classes(200, 120)
COLUMNS = {"a": np.random.default_rng(0).normal(-2 * THREATS), "b": np.arange(320) % 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("past.csv").write_bytes(history(THREATS, **COLUMNS))
    Path("xray.csv").write_text("threshold,fpr,tpr\n2,.1,.6\n")


def run(line, status=0, **options):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


@pytest.mark.parametrize(
    "words",
    [
        "past.csv --threat bad --threat -1 --cost a=0 --cost b=0 --inspection-cost 1",
        "past.csv --threat bad -1 --cost a=0 b=0 --inspection-cost 1",
        "--inspection-cost 1 --cost=a=0 b=0 --threat bad,-1 past.csv",
        "--inspection-cost 1 past.csv --cost a=0 b=0 --threat -1 bad",
    ],
)
def test_several_values_can_follow_one_flag(words):
    result = run(f"import readings --class-column class {words}")
    assert json.loads(result.stdout) == fit(THREATS, **COLUMNS).problem
    assert "320 rows: 200 harmless, 120 threats" in result.stderr
    assert re.search(r"^a +numeric +0\.9\d{5} .* low \(guessed\)", result.stderr, re.MULTILINE)
    assert "Warning: no row has the class '-1'" in result.stderr


def test_roc_into_a_yaml_problem():
    Path("gate.yaml").write_text("name: Gate\ninspection: {cost: 600}\nsensors: []\n")
    problem = json.loads(run("import roc xray.csv --cost 57 --into gate.yaml").stdout)
    assert (problem["name"], problem["sensors"][0]["name"]) == ("Gate", "xray")


def test_standard_input_and_the_whole_report():
    line = "import roc - --cost 1 --inspection-cost 9 --columns fpr,tpr --report"
    reply = json.loads(run(line, input=".1,.6\n").stdout)
    assert reply["report"]["sensors"][0]["area"] == pytest.approx(0.75)
    assert reply["problem"]["sensors"][0]["name"] == "sensor"


def test_snsrtree():
    Path("a.txt").write_text("cost: .1\n0 0\n.25 .75\n1 1\n")
    Path("c.txt").write_text("2 * a.txt\n")
    assert json.loads(run("import snsrtree c.txt").stdout)["sensors"][0]["copies"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("past.csv --threat evil --cost a=1", "--threat: the history has one class only"),
        ("past.csv --threat bad --cost c=1", "--cost: unknown column 'c'"),
        ("past.csv --threat bad --cost a=1 --decimal dot", "--decimal: unknown decimal 'dot'"),
        ("past.csv --threat bad --cost a=1 --decimal comma", "past.csv: row 2, column 'a'"),
    ],
)
def test_bad_input_names_the_flag_or_the_file_and_prints_no_problem(words, message):
    result = run(f"import readings {words} --class-column class --inspection-cost 1", status=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_the_guide_runs_and_prints_what_it_shows():
    guide = (ROOT / "docs" / "from-history.md").read_text()
    printed = ""
    for block in re.findall(r"```sh\n(.*?)```", guide, re.DOTALL):
        for line in block.replace("\\\n", "").splitlines():
            command, _, target = line.partition(" > ")
            program, _, words = command.partition(" ")
            if program == "python":
                script, *arguments = words.split()
                out = subprocess.check_output(
                    [sys.executable, ROOT / script, *arguments], text=True
                )
            else:
                result = run(words)
                out, printed = result.stdout, printed + result.stderr
            printed += out
            if target:
                Path(target).write_text(out)
    shown = "".join(re.findall(r"```text\n(.*?)```", guide, re.DOTALL)).splitlines()
    assert shown
    assert set(shown) <= set(printed.splitlines())
    line = "backtest policy.json fresh.csv --class-column finding --threat drugs weapons --json"
    tested = json.loads(run(f"{line} --selective --audit-column audit").stdout)
    assert (tested["cost"]["agrees"], tested["detection"]["agrees"]) == (True, True)
