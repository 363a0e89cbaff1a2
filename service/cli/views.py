"""What to print of an answer, given the user's flags."""

import json
from dataclasses import dataclass

import click

from cargosieve.errors import InputError
from service.cli import INFEASIBLE, reports
from service.cli.answers import WITH_FRONTIER, Answer
from service.cli.files import print_json, warn
from service.cli.learn_reports import say_learned
from service.cli.options import (
    POLICY_FORMATS,
    Target,
    as_flags,
    bundle,
    flag,
    format_option,
    target_flags,
)
from service.cli.terminal import note, say_text
from service.client import Client, path

_WORDS = ("brief", "text")
_MANY_BRANCHES = 5000
_VERBS = {
    **dict.fromkeys(WITH_FRONTIER, ("policy", "frontier", "deploy")),
    "optimize": ("policy", "deploy"),
    "evaluate": ("policy", "deploy"),
    "study": ("compare",),
}


@dataclass(frozen=True)
class Output:
    as_json: bool
    format: str

    def __post_init__(self) -> None:
        if self.as_json and self.format != "brief":
            raise click.UsageError("give --json or --format, not both")


output_options = bundle(
    "output",
    Output,
    as_json=click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON."),
    format=format_option(POLICY_FORMATS, "Print only the policy, or else the frontier, this way."),
)


def check_flags(kind: object, target: Target, output: Output) -> None:
    """Refuses flags that do not suit this kind of request, before any time is spent on it."""
    flags = " and ".join(map(flag, target))
    if target and kind == "optimize":
        raise click.UsageError(f"an optimize request takes no {flags}; state it in its 'limits'")
    if target and kind == "evaluate":
        raise click.UsageError(f"an evaluate request takes no {flags}")
    if kind == "study" and target.keys() - {"budget", "detection", "pure"}:
        raise click.UsageError("a study is compared at --budget or --detection")
    if kind == "study" and output.format not in (*_WORDS, "json"):
        raise click.UsageError("a study prints as text or json")
    if kind in WITH_FRONTIER and output.format == "dot" and not target:
        raise click.UsageError("--format dot draws a policy; give --budget or --detection")


def check_job(client: Client, job: str, verb: str, target: Target) -> None:
    """Refuses a verb or flags that do not suit a stored job. The API would name its own routes."""
    kind = client.call("GET", path("jobs", job))["kind"]
    if verb not in _VERBS[kind]:
        instead = f"`cargosieve {_VERBS[kind][0]} {job}`"
        if kind == "study":
            instead += f", or a variant's job from `cargosieve jobs show {job}`"
        raise InputError(f"`{verb}` takes no {kind} job; use {instead}")
    if kind in WITH_FRONTIER and verb != "frontier" and not target:
        raise click.UsageError(
            "a frontier has many policies; give --budget, --detection, --miss-cost or --vertex"
        )


def show(answer: Answer, target: Target, output: Output) -> None:
    """Prints the answer, and exits with a status other than 0 if it lacks the policy asked for."""
    summary = answer.summary
    for warning in summary["warnings"]:
        warn(warning)
    if not output.as_json or summary["stop"] not in ("optimal", "learned"):
        note(reports.status_line(summary))
    has_frontier = summary["kind"] in WITH_FRONTIER and summary["stop"] != "infeasible"
    has_policy = bool(target) if has_frontier else bool(summary.get("policy"))
    with as_flags(**target_flags(target)):
        if has_policy and output.format != "brief":
            say_text(answer.policy(target, output.format))
        elif output.as_json or output.format == "json":
            _show_json(answer, target, has_policy)
        elif has_frontier and output.format not in _WORDS:
            say_text(answer.frontier(output.format))
        else:
            _show_words(answer, target, has_policy)
    if summary["stop"] == "infeasible":
        raise click.exceptions.Exit(INFEASIBLE)
    if summary["kind"] == "optimize" and not has_policy:
        raise click.ClickException("time ran out before any policy kept the limits; allow more")


def _show_json(answer: Answer, target: Target, has_policy: bool) -> None:
    asked = {}
    if target and answer.summary["kind"] == "study":
        asked["comparison"] = answer.comparison(target)
    elif target and has_policy:
        asked["policy"] = json.loads(answer.policy(target, "json"))
    document = answer.document() | asked
    print_json(document)
    nodes = (document.get("policy") or {}).get("nodes", ())
    branches = sum(len(node.get("branches", ())) for node in nodes)
    if branches > _MANY_BRANCHES and document["kind"] != "evaluate":
        note(f"The policy has {branches:,} branches; a larger --tolerance usually gives fewer.")


def _show_words(answer: Answer, target: Target, has_policy: bool) -> None:
    kind = answer.summary["kind"]
    if kind == "learn" and answer.summary["stop"] != "infeasible":
        say_learned(answer.summary["report"])
    if kind in WITH_FRONTIER and answer.summary["stop"] == "infeasible":
        reports.say_conflict(answer.summary)
    elif kind == "optimize":
        reports.say_optimum(answer.summary)
    elif kind == "evaluate":
        reports.say_evaluation(answer.summary)
    elif kind == "study" and target:
        reports.say_comparison(answer.comparison(target))
    elif kind == "study":
        reports.say_variants(answer.document())
    elif not target:
        reports.say_frontier(answer.document()["vertices"])
    if has_policy:
        say_text(answer.policy(target, "brief"))
