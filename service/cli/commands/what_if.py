"""The verbs `evaluate` and `study`, which build a request around a problem."""

from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import click

from cargosieve.errors import InputError
from cargosieve.schemas import amended
from service.cli.commands.solving import request_options, solve_here, solve_there, submit_option
from service.cli.files import read_document, read_request
from service.cli.options.groups import (
    Quantity,
    Server,
    Target,
    budget_or_detection,
    money,
    pairs,
    server_options,
)
from service.cli.output.views import Output, output_options

_TARGETS = ("budget", "yearly_budget", "detection")


@click.command()
@click.argument("problem", type=click.File("rb"))
@click.argument("policy", type=click.File("rb"), required=False)
@request_options
@output_options
@submit_option
@server_options
def evaluate(
    problem: BinaryIO,
    policy: BinaryIO | None,
    fields: dict[str, Any],
    output: Output,
    submit: bool,
    server: Server,
) -> None:
    """Score POLICY on PROBLEM, and say how much better the same money could do.

    POLICY holds a policy document or nested rules. Leave it out if PROBLEM is an evaluate request.
    """
    document = read_request(problem)
    if policy is None and isinstance(document, dict) and "policy" not in document:
        raise click.UsageError(f"{problem.name} holds no policy to score; give a POLICY file too")
    rules = None if policy is None else read_document(policy)
    _solve(amended(document, kind="evaluate", policy=rules, **fields), {}, output, submit, server)


@click.command()
@click.argument("problem", type=click.File("rb"))
@click.option(
    "--add",
    type=click.File("rb"),
    multiple=True,
    help="Try the sensor in this file, or the sensors of the problem in it.",
)
@click.option("--remove", metavar="SENSOR", multiple=True, help="Try without this sensor.")
@click.option("--cost", metavar="NAME=COST", multiple=True, help="Try another price.")
@click.option(
    "--units",
    metavar="NAME=N[:YEARLY_COST]",
    multiple=True,
    help="Try this many scanners or bays, for that much more in a year.",
)
@click.option("--leave-one-out", is_flag=True, help="Try without each sensor in turn.")
@budget_or_detection
@request_options
@output_options
@submit_option
@server_options
def study(
    problem: BinaryIO,
    add: Sequence[BinaryIO],
    remove: Sequence[str],
    cost: Sequence[str],
    units: Sequence[str],
    leave_one_out: bool,
    target: Target,
    fields: dict[str, Any],
    output: Output,
    submit: bool,
    server: Server,
) -> None:
    """Compare PROBLEM with variants of it.

    Each --add, --remove, --cost and --units makes one variant. They join those of PROBLEM, if that
    is a study request. Of an optimize request, its budget is where they are compared.
    """
    document, target = _without_targets(read_request(problem), target)
    document = amended(document, kind="study", **fields)
    variants = [
        *map(_adding, add),
        *({"name": f"remove {name}", "remove": [name]} for name in remove),
        *(_repricing(name, price) for name, price in pairs(cost, "NAME=COST")),
        *(_with_units(name, text) for name, text in pairs(units, "NAME=N")),
    ]
    if isinstance(document, dict) and isinstance(own := document.get("variants", []), list):
        document = amended(document, variants=own + variants, leave_one_out=leave_one_out or None)
        if not (document["variants"] or document.get("leave_one_out")):
            raise click.UsageError(
                "there is nothing to compare; give --add, --remove, --cost, --units or "
                "--leave-one-out"
            )
    _solve(document, target, output, submit, server)


def _adding(file: BinaryIO) -> dict[str, Any]:
    found = read_document(file)
    for wrapper in ("problem", "sensors"):
        found = found.get(wrapper, found) if isinstance(found, Mapping) else found
    sensors = found if isinstance(found, list) else [found]
    if not sensors or not all(isinstance(each, Mapping) and "name" in each for each in sensors):
        raise InputError(f"--add: {file.name} must hold a sensor, a list of them, or a problem")
    return {"name": "add " + " and ".join(str(each["name"]) for each in sensors), "add": sensors}


def _repricing(name: str, price: str) -> dict[str, Any]:
    return {"name": f"{name} at {price}", "costs": {name: Quantity().convert(price, None, None)}}


def _with_units(name: str, text: str) -> dict[str, Any]:
    count, _, cost = text.partition(":")
    units = click.IntRange(0)(count)
    variant = {"name": f"{units} at {name}", "units": {name: units}}
    return variant | ({"yearly_cost": money(cost)} if cost else {})


def _without_targets(document: Any, target: Target) -> tuple[Any, Target]:
    """Moves an optimize request's budget or detection into the target, unless a flag gives one."""
    if not isinstance(document, dict) or document.get("kind") != "optimize":
        return document, target
    limits = document.get("limits")
    if not isinstance(limits, dict) or document.get("objective") == "max_worst_detection":
        return document, target
    own = {name: limits[name] for name in _TARGETS if isinstance(limits.get(name), int | float)}
    if len(own) > 1 and not target:
        raise click.UsageError(f"the request has {' and '.join(own)}; give one as a flag")
    rest = {name: value for name, value in limits.items() if name not in own}
    kept = {name: value for name, value in document.items() if name != "objective"}
    return kept | {"limits": rest}, target or own


def _solve(document: object, target: Target, output: Output, submit: bool, server: Server) -> None:
    if submit or server.url:
        solve_there(server.client, document, target, output)
    else:
        solve_here(document, target, output)
