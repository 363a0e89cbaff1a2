"""The pages to print, and the flags that ask for cards."""

import json

import pytest

from tests.support.gate import problem, rules
from tests.support.printed import parsed, text
from tests.support.terminal import cli, saved

OPTIMIZE = problem({"/kind": "optimize", "/limits": {"budget": 12}})
HTML = ("--format", "html")


@pytest.mark.parametrize(
    ("document", "flags", "title"),
    [
        (problem(), (*HTML, "--budget", 12), "Inspection policy"),
        (OPTIMIZE, HTML, "Inspection policy"),
        (problem(), HTML, "What each budget can detect"),
        (problem(), ("--format", "report", "--budget", 12), "This policy detects"),
        (OPTIMIZE, ("--format", "report"), "within the port's limits"),
        (problem({"/kind": "evaluate", "/policy": rules()}), HTML, "practice against the best"),
        (problem({"/kind": "study", "/leave_one_out": True}), HTML, "What each change is worth"),
    ],
)
def test_a_policy_gets_the_officers_page_and_a_result_the_directors(document, flags, title):
    assert title in text(parsed(cli("solve", saved("job.json", document), *flags).stdout))


def test_today_comes_as_rules_as_an_evaluation_or_as_figures():
    port = saved("port.json", problem())
    evaluation = cli("evaluate", port, saved("rules.json", rules()), "--json").stdout
    printed = {
        cli("solve", port, *HTML, "--budget", 12, "--today", "-", input=today).stdout
        for today in (evaluation, json.dumps(rules()), json.dumps(json.loads(evaluation)["policy"]))
    }
    assert len(printed) == 1
    assert "practice detects 55.8%, for 11." in printed.pop()
    stated = saved("figures.json", {"cost": 9, "detection": 0.25})
    assert "detects 25%, for 9." in cli("solve", port, *HTML, "--today", stated).stdout


@pytest.mark.parametrize(
    ("today", "flags", "message"),
    [
        (rules(), (), "give --format html"),
        ({"cost": 9, "detection": 25}, HTML, "--today: /detection: must be a number from 0 to 1"),
        (rules() | {"sensor": "manifset"}, HTML, "--today: /sensor: unknown sensor"),
    ],
)
def test_a_bad_today_is_refused_before_solving(today, flags, message):
    files = saved("port.json", problem()), "--today", saved("today.json", today)
    refused = cli("solve", *files, *flags, status=2).stderr
    assert message in refused
    assert "Optimal" not in refused


def test_form_asks_for_a_card_and_pure_alone_for_one_tree_of_an_optimum():
    def policy(document, *flags):
        return json.loads(cli("solve", saved("job.json", document), "--json", *flags).stdout)[
            "policy"
        ]

    assert policy(problem(), "--form", "card", "--budget", 12)["format"] == 2
    assert [len(policy(OPTIMIZE, *flags)["trees"]) for flags in ((), ("--pure",))] == [2, 1]
    card = policy(OPTIMIZE, "--form", "card", "--pure")
    assert (card["format"], len(card["trees"])) == (2, 1)
