import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from service.cli import COMMANDS
from tests.support.gate import policy, problem, rules, situated, split
from tests.support.problems import case
from tests.support.terminal import cli, saved

VISIT = ("--container", "MSKU1234565", "--visit", "7")


@pytest.fixture
def four():
    return saved("four.json", case("four-sensors-2-bins"))


def test_help_lists_every_verb_and_imports_nothing_heavy():
    script = (
        "import sys; from service.cli import main; main(['--help'], standalone_mode=False);"
        "print({'numpy', 'marshmallow', 'rich', 'sqlalchemy', 'flask'} & sys.modules.keys())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert all(f"\n  {verb} " in printed for verb in COMMANDS)
    assert printed.endswith("set()\n")


@pytest.mark.parametrize("verb", COMMANDS)
def test_every_verb_has_help(verb):
    assert f"Usage: cargosieve {verb} " in cli(verb, "--help").stdout


def test_the_published_policy_is_printed(four):
    result = cli("solve", four, "--detection", "81.5%")
    assert result.stdout.startswith("Cost 16.7487 per container, detection 81.5%")
    assert "for 92.14% of containers" in result.stdout
    assert result.stderr.startswith("Optimal: gap")


def test_json_is_the_result_with_the_policy_that_was_asked_for(four):
    plain = json.loads(cli("solve", four, "--json", "--tolerance", 0).stdout)
    assert plain.keys() == {"kind", "stop", "gap", "warnings", "stats", "vertices"}
    asked = json.loads(cli("solve", four, "--json", "--tolerance", 0, "--budget", 12).stdout)
    assert asked["vertices"] == plain["vertices"]
    assert asked["policy"]["metrics"]["detection"] == pytest.approx(0.7112907)


@pytest.mark.parametrize(
    ("flags", "start"),
    [
        ((), "Vertex "),
        (("--format", "csv"), "cost,detection,false_alarm_rate\n0.0,0.0,0.0\n"),
        (("--format", "svg"), "<svg"),
        (("--vertex", 0), "Cost 0 per container"),
        (("--miss-cost", 1e9), "Cost 600 per container"),
        (("--budget", 12, "--pure"), "Cost 1.70981 per container"),
        (("--budget", 12, "--format", "json"), '{\n  "format": 1'),
        (("--budget", 12, "--format", "csv"), "node,weight"),
        (("--budget", 12, "--format", "dot"), "digraph"),
        (("--budget", 12, "--format", "text"), "Cost 12 per container"),
        (("--format", "text"), "Vertex "),
        (("--check",), "The frontier request is valid."),
    ],
)
def test_flags_choose_what_is_printed(four, flags, start):
    assert cli("solve", four, *flags).stdout.startswith(start)


def test_a_long_frontier_is_cut_to_a_screen():
    printed = cli("solve", saved("a.json", case("four-sensors-7-bins"))).stdout
    assert len(printed.splitlines()) < 25
    assert "--format csv gives all" in printed


def test_yaml_on_standard_input_and_warnings_to_the_side():
    rounded = yaml.safe_dump(problem({"/sensors/0/probabilities/bad/0": 0.401}))
    result = cli("solve", "-", "--json", input=rounded)
    (warning,) = json.loads(result.stdout)["warnings"]
    assert result.stderr == f"Warning: {warning}\n"


@pytest.mark.parametrize(
    ("document", "flags", "words"),
    [
        (problem({"/sensors/1/cost": -1}), (), "Error: /sensors/1/cost: must be 0 or more"),
        (problem({"/\x1b[2J": 1}), (), r"Error: /\x1b[2J: unknown field"),
        (problem(), ("--detection", 81.5), "write 0.815 or 81.5%"),
        (problem(), ("--budget", "nan"), "give a number of 0 or more"),
        (problem(), ("--budget", "12,5"), "with a point"),
        (problem(), ("--budget", 1, "--detection", 1), "only one of --budget and --detection"),
        (problem(), ("--pure",), "--pure needs"),
        (problem(), ("--json", "--format", "csv"), "not both"),
        (problem(), ("--format", "dot"), "give --budget or --detection"),
        (problem(), ("--vertex", 99), "--vertex: out of reach"),
        (case("capacity-2-bins"), ("--budget", 1), "state it in its 'limits'"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_result(document, flags, words):
    result = cli("solve", saved("a.json", document), *flags, status=2)
    assert words in result.stderr
    assert result.stdout == ""


def test_a_missing_or_broken_file_is_named():
    assert "none.json" in cli("solve", "none.json", status=2).stderr
    Path("cut.json").write_text('{"sensors": [')
    assert "cut.json: not valid JSON at line 1" in cli("solve", "cut.json", status=2).stderr


@pytest.mark.parametrize("verb", ["solve", "evaluate", "study"])
def test_a_table_result_or_policy_in_place_of_a_problem_is_told_for_what_it_is(verb, four):
    Path("rows.csv").write_text("gamma,finding\n69.6,clean\n")
    Path("rows.XLSX").write_bytes(b"PK\x03\x04\x14\x00\x00\x00\x08\xff")
    for table in ("rows.csv", "rows.XLSX"):
        assert f"{table} is a table; `cargosieve import`" in cli(verb, table, status=2).stderr
    Path("result.json").write_text(cli("solve", four, "--json").stdout)
    assert "result.json holds a result" in cli(verb, "result.json", status=2).stderr
    for document in (policy(), rules()):
        assert "a.json holds a policy" in cli(verb, saved("a.json", document), status=2).stderr


def test_a_problem_is_read_whatever_its_file_is_called():
    assert "is valid" in cli("solve", saved("port.csv", problem()), "--check").stdout


def test_what_if_verbs_name_the_argument_that_is_missing(four):
    assert "give a POLICY file" in cli("evaluate", four, status=2).stderr
    assert (
        "give --add, --remove, --cost, --units or --leave-one-out"
        in cli("study", four, status=2).stderr
    )


def test_a_policy_that_cannot_be_bettered_is_told_so(four):
    printed = cli("evaluate", four, saved("a.json", {"trees": [{"weight": 1, "root": "release"}]}))
    assert "This policy is on the frontier" in printed.stdout
    assert "could" not in printed.stdout


def test_a_misspelt_verb_or_example_gets_a_suggestion():
    assert "Did you mean 'solve'?" in cli("slove", status=2).stderr
    assert "did you mean 'four-sensors'?" in cli("example", "four-sensor", status=2).stderr


def test_an_optimum_comes_with_its_shadow_prices_in_words():
    printed = cli("solve", saved("a.json", case("expansion")), "--tolerance", 0).stdout
    assert printed.startswith("Lowest cost: 35.4356\nSteps of capacity to add: s3 3, s4 2\n")
    assert "s4 capacity" in printed


def test_limits_that_clash_exit_with_3():
    file = saved("a.json", case("infeasible"))
    assert "The budget is 10; the nearest" in cli("solve", file, status=3).stdout
    assert json.loads(cli("solve", file, "--json", status=3).stdout)["stop"] == "infeasible"


def test_a_budget_that_no_policy_meets_exits_with_3():
    file = saved("a.json", problem({"/sensors/1/required": True}))
    result = cli("solve", file, "--budget", 1, status=3)
    assert "--budget: out of reach: this frontier covers budget from 57 to" in result.stderr
    assert result.stdout == ""


def test_a_terminal_gets_a_progress_bar(four):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "service.cli", "solve", four, "--json"]
    env = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=env) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert json.load(process.stdout)["stop"] == "optimal"
    os.close(ours)
    assert b"100%" in shown


def test_evaluate_takes_a_problem_and_rules_or_a_solved_result():
    port = saved("port.json", problem())
    printed = cli("evaluate", port, saved("rules.json", split("xray", 1.4))).stdout
    assert printed.splitlines()[1].split() == ["This", "policy", "105", "93%", "8%"]
    Path("result.json").write_text(cli("solve", port, "--budget", 20, "--json").stdout)
    result = json.loads(cli("evaluate", port, "result.json", "--json").stdout)
    assert result["distance"] == pytest.approx({"cost": 0, "detection": 0}, abs=1e-9)


def test_each_study_flag_makes_one_variant():
    dog = saved("dog.json", problem({"/sensors/1/name": "dog", "/sensors/0/name": "cat"}))
    flags = ("--add", dog, "--remove", "xray", "--cost", "xray=5", "--leave-one-out")
    command = ("study", saved("port.json", problem()), *flags, "--budget", 20)
    rows = json.loads(cli(*command, "--json").stdout)["comparison"]["variants"]
    names = [
        "base",
        "add cat and dog",
        "remove xray",
        "xray at 5",
        "without manifest",
        "without xray",
    ]
    assert [row["name"] for row in rows] == names
    assert rows[2]["gain"] == rows[5]["gain"] < 0 < rows[3]["gain"]
    base, *_, last = cli(*command).stdout.splitlines()[3:]
    assert (base.split()[-1], last.split()[-1]) == ("-", f"{100 * rows[5]['gain']:.3f}")
    assert "NAME=COST" in cli("study", "port.json", "--cost", "5", status=2).stderr


def test_a_policy_file_is_converted():
    printed = cli("policy", "--file", saved("rules.json", rules()), "--format", "csv").stdout
    assert printed.splitlines()[1] == "start,1.0,,,,,test,manifest,0"


@pytest.mark.parametrize(
    ("readings", "step"),
    [
        ((), "test manifest"),
        (("manifest=odd",), "test xray"),
        (("manifest=odd", "xray=-1e-3"), "release"),
        (("manifest=odd", "xray=2"), "inspect"),
        (("manifest=null",), "inspect"),
    ],
)
def test_routing_offline(readings, step):
    file = saved("rules.json", rules())
    assert cli("route", "--policy", file, *VISIT, *readings).stdout == f"{step}\n"


def test_an_explained_route_gives_each_branch_in_the_words_of_the_text_format():
    route = ("route", "--policy", saved("rules.json", rules()), *VISIT, "--explain", "manifest=odd")
    for reading, span in (("2.5", "1.4 or more"), ("0.5", "below 1.4")):
        explained = cli(*route, f"xray={reading}").stderr
        assert explained == f"manifest read odd\nxray read {reading}, which is {span}\n"


def test_routing_offline_refuses_what_it_cannot_do_safely():
    route = ("route", "--policy", saved("rules.json", rules()))
    assert "/readings/xray: must be" in cli(*route, *VISIT, "xray=nan", status=2).stderr
    assert "--visit: is required" in cli(*route, "--container", "A", status=2).stderr
    mixed = ("route", "--policy", saved("mix.json", policy()), *VISIT)
    assert "--secret-file" in cli(*mixed, status=2).stderr


def test_routing_offline_takes_a_stream_and_a_shift():
    route = ("route", "--policy", saved("port.json", situated()), *VISIT, "--stream", "listed")
    assert "--secret-file" in cli(*route, "--shift", "day", status=2).stderr
    route += ("--secret-file", saved("secret", "x" * 32))
    assert cli(*route, "--shift", "day").stdout == "inspect\n"
    assert "--shift: the policy depends on the shift; give one of" in cli(*route, status=2).stderr


def test_a_bad_container_does_not_spoil_an_offline_batch():
    box = {"container_id": "A", "visit_id": 1}
    items = [box | {"readings": {"xray": float("nan")}}, box | {"readings": {"manifest": "clean"}}]
    files = "--policy", saved("r.json", rules()), "--batch", saved("b.json", {"containers": items})
    bad, good = json.loads(cli("route", *files, status=2).stdout)["items"]
    assert bad["error"]["errors"][0]["pointer"] == "/readings/xray"
    assert good == {"action": "release"}


def test_a_plain_card_suits_the_target_on_the_command_line():
    file = saved("four.json", case("four-sensors"))
    found = cli("solve", file, "--form", "plain_card", "--detection", 0.815, "--json")
    assert json.loads(found.stdout)["policy"]["metrics"]["cost"] <= 12.07
    assert "Cost" in cli("solve", file, "--form", "plain_card", "--vertex", 3).stdout
