"""A whole port on the command line."""

from cargosieve import examples
from tests.support.gate import problem, with_fallbacks
from tests.support.terminal import cli, saved

PORT = examples.load("whole-port")


def test_one_situations_rules_are_printed_from_a_request_or_a_file():
    port, only = saved("port.json", PORT), ("--stream", "reefer", "--shift", "night")
    solved = cli("solve", port, *only).stdout
    assert solved.startswith("== Stream reefer, shift night ==\n")
    result = cli("solve", port, "--json").stdout
    assert cli("policy", "--file", "-", *only, input=result).stdout == solved
    refused = cli("policy", "--file", "-", "--stream", "refer", input=result, status=2)
    assert "--stream: unknown stream 'refer'" in refused.stderr
    assert "--stream and --shift" in cli("solve", port, *only, "--json", status=2).stderr


def test_a_frontier_says_harm_stopped_and_warns_at_a_point_with_a_weak_way():
    streams = [{"name": "a", "share": 0.5, "risk": 0.01}, {"name": "b", "share": 0.5, "harm": 2}]
    port = saved("port.json", {"inspection": {"cost": 100}, "sensors": [], "streams": streams})
    assert "Harm stopped" in cli("solve", port).stdout
    assert "in the stream 'a' are found 0.0%" in cli("solve", port, "--budget", 40).stderr
    assert "need --budget" in cli("solve", port, "--stream", "a", status=2).stderr


def test_fallbacks_are_planned_printed_and_routed_by():
    flags = ("solve", saved("port.json", problem()), "--budget", 20, "--outage", "xray")
    assert "With xray down: cost 20, detection" in cli(*flags).stdout
    assert cli(*flags, "--down", "xray").stdout.startswith("==== Fall-back with xray down")
    assert "--down: the policy has no" in cli(*flags, "--down", "manifest", status=2).stderr
    policy = saved("policy.json", with_fallbacks())
    visit = ("route", "--policy", policy, "--container", "A", "--visit", 1, "manifest=odd")
    visit += ("--secret-file", saved("secret", "0123456789abcdef"))
    assert cli(*visit, "--down", "xray").stdout == "inspect\n"
    assert "--down: unknown sensor" in cli(*visit, "--down", "x", status=2).stderr
