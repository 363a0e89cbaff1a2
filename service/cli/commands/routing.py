"""The verb `route`: through a deployment, or offline from a policy file."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import click

from cargosieve.common import input_limits
from cargosieve.documents import decode_json
from cargosieve.errors import Fault, InputError
from cargosieve.routing import Router, with_defaults
from cargosieve.schemas import load_policy
from cargosieve.trees.graph import joined
from service.cli import BAD_INPUT
from service.cli.files import print_json, read_document
from service.cli.options.groups import Server, as_flags, json_option, pairs, server_options
from service.cli.output.terminal import note, say
from service.client import Client, path

_ENDS = (("from", "{} or more"), ("below", "below {}"))
_SHORTEST_SECRET = 16
# Codes such as 0101 and 12E45 are labels, and stay text.
_NUMBER = re.compile(r"[-+]?((0|[1-9][0-9]{0,14})(\.[0-9]*)?|\.[0-9]+)(e[0-9]+|[eE][-+][0-9]+)?")

Item = dict[str, Any]


@click.command()
@click.argument("readings", nargs=-1, metavar="[SENSOR=READING]...")
@click.option("--deployment", metavar="NAME", help="Ask the server, which runs this deployment.")
@click.option("--version", type=click.IntRange(1), help="The version that the visit began under.")
@click.option("--policy", type=click.File("rb"), help="Run the policy in this file, offline.")
@click.option("--secret-file", type=click.File("rb"), help="Keys the draw of a mixed --policy.")
@click.option("--container", metavar="ID", help="The container's number.")
@click.option("--visit", metavar="ID", help="The port's own id for this visit.")
@click.option("--stream", metavar="NAME", help="Its stream. For --batch, the default.")
@click.option("--shift", metavar="NAME", help="The shift. For --batch, the default.")
@click.option("--down", multiple=True, metavar="SENSOR", help="It is out of service. Repeatable.")
@click.option("--batch", type=click.File("rb"), help="Route the containers in this JSON file.")
@click.option("--explain", is_flag=True, help="Also give the path, which reveals thresholds.")
@click.option("--dry-run", is_flag=True, help="Keep it off the deployment's record.")
@json_option
@server_options
def route(
    readings: Sequence[str],
    deployment: str | None,
    version: int | None,
    policy: BinaryIO | None,
    secret_file: BinaryIO | None,
    container: str | None,
    visit: str | None,
    stream: str | None,
    shift: str | None,
    down: Sequence[str],
    batch: BinaryIO | None,
    explain: bool,
    dry_run: bool,
    as_json: bool,
    server: Server,
) -> None:
    """Say what to do next with a container, given its readings so far.

    Repeat a sensor for its further readings, and write SENSOR=null if its reading failed.
    """
    if (deployment is None) == (policy is None):
        raise click.UsageError("give exactly one of --deployment and --policy")
    if (version and policy) or (secret_file and deployment):
        raise click.UsageError("--version goes with --deployment, and --secret-file with --policy")
    if batch is not None and (readings or container or visit):
        raise click.UsageError("--batch takes every container and reading from its file")
    items = _batch(batch) if batch else [_item(container, visit, readings)]
    situation = {"stream": stream, "shift": shift, "down": list(down) or None}
    if named := {field: name for field, name in situation.items() if name is not None}:
        items = [with_defaults(item, named) if isinstance(item, dict) else item for item in items]
    if policy is not None:
        router = _router(policy, secret_file)
        decisions = [_decide(router, item, explain) for item in items]
    else:
        with as_flags(version="--version"):
            decisions = _ask(server.client, deployment or "", version, items, explain, dry_run)
    if batch is None:
        _show_one(decisions[0], as_json)
        return
    print_json({"items": decisions})
    if refused := sum("error" in decision for decision in decisions):
        note(f"{refused} of {len(decisions)} containers were refused; see each one's 'error'.")
        raise click.exceptions.Exit(BAD_INPUT)


def _item(container: str | None, visit: str | None, texts: Sequence[str]) -> Item:
    readings: dict[str, list[object]] = {}
    for sensor, text in pairs(texts, "SENSOR=READING"):
        value = float(text) if _NUMBER.fullmatch(text) else None if text == "null" else text
        readings.setdefault(sensor, []).append(value)
    plain = {sensor: given if len(given) > 1 else given[0] for sensor, given in readings.items()}
    return {"container_id": container, "visit_id": visit, "readings": plain}


def _batch(file: BinaryIO) -> list[Any]:
    document = decode_json(file.read(input_limits.MAX_LOCAL_BYTES + 1), finite=False, local=True)
    items = document.get("containers") if isinstance(document, dict) else document
    if not isinstance(items, list) or (isinstance(document, dict) and len(document) > 1):
        raise InputError('--batch: the file must hold {"containers": [...]}, or just the list')
    return items


def _router(file: BinaryIO, secret_file: BinaryIO | None) -> Router:
    policy = load_policy(read_document(file))
    if secret_file is None and all(tree.weight == 1 for tree in joined(policy).trees):
        return Router(policy)
    secret = secret_file.read(input_limits.MIB).strip() if secret_file else b""
    if len(secret) < _SHORTEST_SECRET:
        raise InputError(
            f"--secret-file: a mixed policy needs a file of {_SHORTEST_SECRET} random bytes or "
            "more, so that every call draws the same tree; `openssl rand -hex 32` prints some"
        )
    return Router(policy, secret)


def _decide(router: Router, item: object, explain: bool) -> Item:
    try:
        return router.route_item(item, explain, also=()).to_dict()
    except InputError as error:
        return {"error": {"detail": str(error), "errors": [f._asdict() for f in error.errors]}}


def _ask(
    client: Client, name: str, version: int | None, items: list[Any], explain: bool, dry_run: bool
) -> list[Item]:
    shared = {"explain": explain} | ({} if version is None else {"version": version})
    decisions = []
    for start in range(0, len(items), input_limits.MAX_BATCH):
        body = {"containers": items[start : start + input_limits.MAX_BATCH], **shared}
        where = path("deployments", name, "route-batch")
        decisions += client.call("POST", where, body, dry_run=dry_run or None)["items"]
    return decisions


def _show_one(decision: Mapping[str, Any], as_json: bool) -> None:
    if "error" in decision:
        faults = decision["error"]["errors"]
        flags = {field: f"--{field}" for field in ("version", "stream", "shift", "down")}
        with as_flags(container_id="--container", visit_id="--visit", **flags):
            raise InputError(
                Fault(fault["pointer"].removeprefix("/containers/0"), fault["detail"])
                for fault in faults
            )
    if as_json:
        print_json(decision)
        return
    for step in decision.get("path", ()):
        ends = [words.format(step[end]) for end, words in _ENDS if step.get(end) is not None]
        span = f", which is {' but '.join(ends)}" if ends else ""
        note(f"{step['sensor']} read {step['reading']}{_score(step)}{span}")
    if "reason" in decision:
        note(f"Fail-safe: {decision['reason']}")
    say(" ".join(filter(None, (decision["action"], decision.get("sensor")))))


def _score(step: Mapping[str, Any]) -> str:
    if "score" not in step:
        return ""
    parts = ", ".join(f"{source} {points:+g}" for source, points in step["points"].items())
    return f"; {step['score']} is {step['total']:g}" + (f" ({parts})" if parts else "")
