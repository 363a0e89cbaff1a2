"""A port's own units on the command line."""

import json
from pathlib import Path

import pytest

from cargosieve import examples
from cargosieve.documents import decode
from tests.support.learned import FLAGS, HISTORY
from tests.support.manual import blocks
from tests.support.problems import case
from tests.support.terminal import cli, saved

LANE = case("lane")["problem"]


def test_a_yearly_budget_is_a_target_and_a_budget_of_that_size_gets_a_warning():
    lane = saved("lane.json", LANE)
    assert "8,208,189 USD" in cli("solve", lane).stdout
    right = cli("solve", lane, "--yearly-budget", "9,000,000")
    assert "detection 82.79%" in right.stdout
    assert "Warning" not in right.stderr
    assert "call it --yearly-budget" in cli("solve", lane, "--budget", 9e6).stderr
    audited = saved("audited.json", LANE | {"audit": 0.001})
    assert (
        "--yearly-budget: out of" in cli("solve", audited, "--yearly-budget", 1e3, status=3).stderr
    )


def test_a_study_of_an_optimize_request_keeps_its_limits():
    flags = ("--units", "inspect=4:400000", "--json")
    found = json.loads(cli("study", saved("lane.json", case("lane-waits")), *flags).stdout)
    base, more = found["comparison"]["variants"]
    assert found["comparison"]["yearly_budget"] == 9e6
    assert base["detection"] == pytest.approx(0.8024515, abs=1e-6)
    assert (more["name"], more["yearly_cost"], more["gain"] > 0) == ("4 at inspect", 4e5, True)


def test_variants_with_no_policy_are_shown_as_such():
    audited = saved("audited.json", LANE | {"audit": 0.05})
    assert "no policy" in cli("study", audited, "--units", "inspect=16").stdout
    none = cli("study", audited, "--units", "inspect=4", "--budget", 50, status=3)
    assert "needs 16 units" in none.stderr


def test_learn_takes_the_ports_terms(tmp_path):
    (tmp_path / "past.csv").write_bytes(HISTORY)
    learn = ("learn", tmp_path / "past.csv", *FLAGS, "--model", "scorecard")
    port = ("--containers", 876000, "--currency", "EUR", "--capacity", "inspect=2x2:0.5")
    more = ("--audit", "1%", "--limit", "wait.inspect=20", "--yearly-budget", 5e7)
    printed = cli(*learn, *port, *more).stdout
    assert all(words in printed for words in (" EUR", "mean wait 20 min", "as an audit"))
    assert "xray=2x20" in cli(*learn, "--capacity", "inspect=3", status=2).stderr
    assert "--containers: " in cli(*learn, "--hours", 6000, status=2).stderr
    unplanned = cli(*learn, "--yearly-budget", 5e7, status=2)
    assert (unplanned.stdout, "needs the containers in a year" in unplanned.stderr) == ("", True)


def test_the_worked_example_prints_what_its_page_shows():
    printed = ""
    for line in "".join(blocks("terminal.md", "sh")).splitlines():
        command, _, file = line.partition(" > ")
        printed += (own := cli(*command.split()[1:]).stdout)
        Path(file or "printed").write_text(own)
    shown = "".join(blocks("terminal.md", "text")).splitlines()
    assert [line for line in shown if line not in printed.splitlines()] == []
    lane, added = (decode(block.encode()) for block in blocks("terminal.md", "yaml"))
    assert lane == examples.load("terminal")
    port = examples.load("whole-port")
    assert added == {part: {name: port[part][name] for name in added[part]} for part in added}
    del port["problem"]["adversaries"]
    naive = cli("solve", saved("naive.json", port))
    assert (
        "'trusted' and in the shift 'day' are found 2.6% of the time, against 68.3%" in naive.stderr
    )
