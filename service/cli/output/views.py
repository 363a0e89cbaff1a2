"""Checks the output flags, and chooses what to print of a result."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import click

from cargosieve.errors import InputError
from cargosieve.policies.lookup import NO_TRAFFIC
from cargosieve.policies.weak_ways import weak_way_warning
from cargosieve.rendering.notation import is_weighted
from cargosieve.requests.request import Request
from cargosieve.results.status import status_line
from cargosieve.schemas.limit_checks import DOUBTED, doubts_of_target
from cargosieve.trees.graph import Metrics
from service.cli import INFEASIBLE
from service.cli.answers import WITH_FRONTIER, Answer, Stored
from service.cli.files import print_json, read_document, warn
from service.cli.options.groups import (
    POLICY_FORMATS,
    SITUATION_FLAGS,
    SITUATION_OPTIONS,
    Target,
    as_flags,
    bundle,
    flag,
    format_option,
    situation_of,
    target_flags,
)
from service.cli.options.practice import practice
from service.cli.output import reports
from service.cli.output.learn_reports import say_learned
from service.cli.output.terminal import note, say_text
from service.client import Client, path

_WORDS = ("brief", "text")
PAGES = ("html", "report")
_MANY_BRANCHES = 5000
_ONLY_RULES = (
    "--down, --stream and --shift choose a policy's rules, so they go with no --json, director's "
    "page or study, and on a frontier need --budget or --detection"
)
_VERBS = {
    **dict.fromkeys(WITH_FRONTIER, ("policy", "frontier", "deploy")),
    "optimize": ("policy", "deploy"),
    "evaluate": ("policy", "deploy"),
    "study": ("compare",),
}


@dataclass(frozen=True)
class Output:
    """The output flags. `today` is the document that --today names.

    `situation` holds the `stream`, the `shift` and the sensors `down` whose rules are wanted.
    """

    as_json: bool
    format: str
    today: Any = None
    situation: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.as_json and self.format != "brief":
            raise click.UsageError("give --json or --format, not both")
        if self.today is not None and self.format not in PAGES:
            raise click.UsageError("--today goes on the director's page; give --format html")
        if self.situation and (self.as_json or self.format == "report" or self.today is not None):
            raise click.UsageError(_ONLY_RULES)

    def measured(self, request: Callable[[], Request]) -> "Output":
        """A copy whose `today` holds metrics, computed from its rules if need be."""
        return self if self.today is None else replace(self, today=practice(self.today, request))


def output_of(as_json: bool, format: str, today: BinaryIO | None, **names: Any) -> Output:
    return Output(as_json, format, today and read_document(today), situation_of(**names))


today_option = click.option(
    "--today",
    type=click.File("rb"),
    help="For the director's page: today's rules, or a file with their cost and detection.",
)
output_options = bundle(
    "output",
    output_of,
    as_json=click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON."),
    format=format_option(
        (*POLICY_FORMATS, "report"),
        "Print only the policy, or else the frontier, this way. html is a page to print: the "
        "officer's for a policy, or else the director's. report is always the director's.",
    ),
    today=today_option,
    **SITUATION_OPTIONS,
)


def check_flags(kind: object, target: Target, output: Output) -> None:
    """Refuses flags that do not suit this kind of request, before any time is spent on it."""
    flags = " and ".join(map(flag, target))
    if target and kind == "optimize":
        raise click.UsageError(f"an optimize request takes no {flags}; state it in its 'limits'")
    if target and kind == "evaluate":
        raise click.UsageError(f"an evaluate request takes no {flags}")
    if kind == "study" and target.keys() - {"budget", "yearly_budget", "detection", "pure"}:
        raise click.UsageError("a study is compared at --budget or --detection, or --yearly-budget")
    if output.situation and (kind == "study" or (kind in WITH_FRONTIER and not target)):
        raise click.UsageError(_ONLY_RULES)
    if kind == "study" and output.format not in (*_WORDS, "json", *PAGES):
        raise click.UsageError("a study prints as text, json or html")
    if kind in WITH_FRONTIER and output.format == "dot" and not target:
        raise click.UsageError("--format dot draws a policy; give --budget or --detection")


def check_traffic(request: Request, target: Target) -> None:
    """Refuses a yearly budget for a problem with no `traffic`, before it is solved."""
    if "yearly_budget" in target and request.problem.traffic is None:
        raise InputError(f"--yearly-budget: {NO_TRAFFIC.replace('`budget`', '--budget')}")


def check_job(client: Client, job: str, verb: str, target: Target) -> None:
    """Refuses a verb or flags that do not suit a stored job.

    The API's own error would name routes instead of flags.
    """
    found = client.call("GET", path("jobs", job))
    kind = found["kind"]
    if verb not in _VERBS[kind]:
        instead = f"`cargosieve {_VERBS[kind][0]} {job}`"
        if kind == "study":
            instead += f", or a variant's job from `cargosieve jobs show {job}`"
        raise InputError(f"`{verb}` takes no {kind} job; use {instead}")
    if kind in WITH_FRONTIER and verb != "frontier" and not target:
        raise click.UsageError(
            "a frontier has many policies; give --budget, --detection, --miss-cost or --vertex, "
            "or --yearly-budget"
        )
    warn_of_units(Stored(client, found), target)


def warn_of_units(answer: Answer, target: Target) -> None:
    if target.keys().isdisjoint(DOUBTED):
        return
    # The result must stay readable even if this release would refuse its stored request.
    with suppress(InputError):
        for name, doubt in doubts_of_target(answer.request().problem, target).items():
            warn(f"{flag(name)}: " + re.sub(r"`(\w*budget)`", lambda m: flag(m[1]), doubt))


def show(answer: Answer, target: Target, output: Output) -> None:
    """Prints the answer, and exits with a status other than 0 if it lacks the policy asked for."""
    summary = answer.summary
    for warning in summary["warnings"]:
        warn(warning)
    warn_of_units(answer, target)
    if not output.as_json or summary["stop"] not in ("optimal", "learned"):
        note(status_line(summary))
    has_frontier = summary["kind"] in WITH_FRONTIER and summary["stop"] != "infeasible"
    has_policy = bool(target) if has_frontier else bool(summary.get("policy"))
    wants_officer = has_policy and summary["kind"] != "evaluate" and output.today is None
    wants_officer |= has_policy and bool(output.situation)
    with as_flags(**target_flags(target), **SITUATION_FLAGS):
        if has_frontier and has_policy:
            _warn_of_weak_way(answer, target)
        if output.format == "report" or (output.format == "html" and not wants_officer):
            say_text(answer.page(target, output.measured(answer.request).today))
        elif has_policy and (output.format != "brief" or output.situation):
            say_text(answer.policy(target, output.format, **output.situation))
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


def _warn_of_weak_way(answer: Answer, target: Target) -> None:
    """Warns for a frontier's chosen point. Other results have this among their own warnings."""
    whole = False
    with suppress(InputError):
        whole = answer.request().problem.operations.whole
    if whole and (warning := weak_way_warning(Metrics(**answer.metrics(target)))):
        warn(warning)


def _show_json(answer: Answer, target: Target, has_policy: bool) -> None:
    asked = {}
    if target and answer.summary["kind"] == "study" and answer.summary["stop"] != "infeasible":
        asked["comparison"] = answer.comparison(target)
    elif target and has_policy:
        asked["policy"] = json.loads(answer.policy(target, "json"))
    document = answer.document() | asked
    print_json(document)
    nodes = (document.get("policy") or {}).get("nodes", ())
    branches = sum(len(node.get("branches", ())) for node in nodes)
    if branches > _MANY_BRANCHES and document["kind"] != "evaluate":
        note(f"The policy has {branches:,} branches; try --form card, or a larger --tolerance.")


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
    elif kind == "study" and target and answer.summary["stop"] != "infeasible":
        reports.say_comparison(answer.comparison(target), is_weighted(answer.summary))
    elif kind == "study":
        reports.say_variants(answer.document())
    elif not target:
        reports.say_frontier(
            answer.document()["vertices"], is_weighted(answer.summary), answer.band()
        )
    if has_policy:
        say_text(answer.policy(target, "brief"))
