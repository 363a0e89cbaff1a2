"""`cargosieve learn` with no server. `test_remote.py` has it on one."""

import json
from pathlib import Path

import pytest

from tests.support.learned import FLAGS, HISTORY, learned, with_few_folds
from tests.support.terminal import cli, saved


@pytest.fixture(autouse=True)
def _history(_in_an_empty_folder, monkeypatch):
    with_few_folds(monkeypatch)
    Path("history.csv").write_bytes(HISTORY)


def learn(*flags, **options):
    return cli("learn", "history.csv", *FLAGS, *flags, **options)


def test_it_prints_what_the_library_learns_and_backtest_takes_that():
    printed = learn("--budget", 12, "--json").stdout
    result, expected = json.loads(printed), learned().to_dict()
    assert (result["vertices"], result["report"]) == (expected["vertices"], expected["report"])
    assert result["policy"] == json.loads(learned().frontier.policy(budget=12).render("json"))
    tried = cli("backtest", saved("p.json", result), "history.csv", *FLAGS[:4], "--json")
    assert json.loads(tried.stdout)["cost"]["promised"] == pytest.approx(12)


def test_it_shows_the_columns_and_then_the_frontier():
    words = learn().stdout
    assert words.startswith("720 rows: 600 harmless, 120 threats.")
    assert words.index("Earns its cost") < words.index("Vertex")


def test_rules_and_limits_reach_the_request():
    rules = ("--required", "mass", "--after", "xray=mass", "--time", "xray=6", "mass=1")
    limits = ("--limits", saved("l.json", {"load": {"gamma": 0}}), "--limit", "load.xray=10%")
    metrics = json.loads(learn(*rules, *limits, "--budget", 99, "--format", "json").stdout)[
        "metrics"
    ]
    assert (metrics["load"]["mass"], metrics["load"]["gamma"]) == (pytest.approx(1), 0)
    assert 0 < metrics["load"]["xray"] <= 0.1 + 1e-9
    assert metrics["time"] == pytest.approx(1 + 6 * metrics["load"]["xray"])


@pytest.mark.parametrize("flags", [(), ("--budget", 50), ("--budget", 50, "--json")])
def test_limits_that_clash_are_an_answer(flags):
    clash = learn("--required", "xray", "--limit", "load.xray=0.1", *flags, status=3).stdout
    assert '"conflict"' in clash if "--json" in flags else "nearest it could be is 1" in clash


@pytest.mark.parametrize(
    ("flags", "start"),
    [
        (("--cost", "xrey=1"), "--cost: unknown column 'xrey'"),
        (("--limit", "load.xrey=1"), "--limit load.xrey: unknown"),
        (("--limit", "time=soon"), "--limit: give a number"),
        (("--time", "xrey=1"), "--time: unknown column"),
        (("--time-column", "day"), "--time-column: unknown column"),
        (("--where", "threat=1"), "--threat: the history has one class only"),
        (("--max-depth", "-1"), "--max-depth: must be"),
    ],
)
def test_a_fault_names_the_flag(flags, start):
    assert learn(*flags, status=2).stderr.startswith(f"Error: {start}")


def test_a_file_that_is_no_table_is_named():
    Path("history.csv").write_bytes(b"")
    assert learn(status=2).stderr == "Error: history.csv: the file is empty\n"
