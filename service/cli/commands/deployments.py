"""The verbs `deploy`, `rollback`, `record` and `deployments`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import click

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.rendering.notation import cost_in_words, detection_name, is_weighted, ranged
from service.cli.commands.jobs import moment
from service.cli.files import print_json, warn
from service.cli.options.groups import (
    Server,
    Target,
    any_target,
    as_flags,
    json_option,
    server_options,
    target_flags,
)
from service.cli.output.terminal import note as tell
from service.cli.output.terminal import say, say_table
from service.cli.output.views import check_job
from service.client import path

_note_option = click.option("--note", help="Why, for the deployment's history.")
if_version_option = click.option(
    "--if-version", type=click.IntRange(1), help="Refuse unless this version is the live one."
)
_CHANGES = {"record_on": "record turned on", "record_off": "record turned off"}


@click.command()
@click.argument("name")
@click.argument("job")
@any_target
@_note_option
@if_version_option
@click.option(
    "--record/--no-record", default=None, help="Keep a record of decisions. By default, as before."
)
@json_option
@server_options
def deploy(
    name: str,
    job: str,
    target: Target,
    note: str | None,
    if_version: int | None,
    record: bool | None,
    as_json: bool,
    server: Server,
) -> None:
    """Freeze a policy of JOB as the next version of NAME, and make it live."""
    check_job(server.client, job, "deploy", target)
    setting = {} if record is None else {"record": record}
    with as_flags(**target_flags(target), job="JOB", note="--note", name="NAME"):
        headers = precondition(server, name, if_version)
        _put(server, name, {"job": job, **target, **setting}, note, headers, as_json)


@click.command()
@click.argument("name")
@click.option(
    "--to",
    type=click.IntRange(1),
    metavar="VERSION",
    help="By default, the version before the one whose policy is live.",
)
@_note_option
@if_version_option
@json_option
@server_options
def rollback(
    name: str,
    to: int | None,
    note: str | None,
    if_version: int | None,
    as_json: bool,
    server: Server,
) -> None:
    """Make an earlier policy of NAME live again, as a new version."""
    headers = precondition(server, name, if_version)
    if to is None:
        history = list(server.client.items(path("deployments", name, "versions")))
        restores = {entry["version"]: entry["rollback_to"] for entry in history}
        # Follow rollbacks to their origin, so that a second one does not undo the first.
        origin, headers = max(restores), headers or {"If-Match": _etag(history[0])}
        while restores[origin] is not None:
            origin = restores[origin]
        usable = (entry["version"] for entry in history if not entry["revoked_at"])
        if (to := max((number for number in usable if number < origin), default=0)) == 0:
            first = "its first policy" + " that is not revoked" * (origin > 1)
            raise InputError(f"{quoted(name)} is on {first}; --to names any other version")
    with as_flags(version="--to", note="--note"):
        _put(server, name, {"version": to}, note, headers, as_json)


@click.command()
@click.argument("name")
@click.option("--off", is_flag=True, help="Stop recording. What is on record stays.")
@server_options
def record(name: str, off: bool, server: Server) -> None:
    """Keep a record of the decisions of NAME from now on. Its policy stays as it is."""
    server.client.call("PUT", path("deployments", name), {"record": not off})
    say(f"{name} is {'no longer ' * off}recording.")


@click.command()
@click.argument("name", required=False)
@click.option("--retired", is_flag=True, help="List retired names too.")
@click.option(
    "--request", type=click.IntRange(1), metavar="VERSION", help="Print what it was solved from."
)
@json_option
@server_options
def deployments(
    name: str | None, retired: bool, request: int | None, as_json: bool, server: Server
) -> None:
    """List what is live, or every version of NAME."""
    if request is not None:
        if name is None:
            raise click.UsageError("--request needs the deployment's NAME")
        where = path("deployments", name, "versions", str(request), "request")
        print_json(server.client.call("GET", where))
        return
    where = path("deployments") if name is None else path("deployments", name, "versions")
    found = list(server.client.items(where, retired=(retired and not name) or None))
    if as_json:
        print_json({"items": found})
    elif not found:
        tell("There are no deployments yet.")
    else:
        headers = ("Name", ">Version", ">Cost", ">Detection", "Since (UTC)", "By", "Note")
        say_table(headers, map(_row, found))
        for version in found if name else ():
            for each in reversed(version.get("changes", ())):
                say(f"Version {version['version']}: {change_in_words(each)}.")


def change_in_words(change: Mapping[str, Any]) -> str:
    what = _CHANGES.get(change["change"], change["change"])
    return f"{what} by {change['key']} at {moment(change['time'])} UTC"


def precondition(server: Server, name: str, version: int | None) -> dict[str, str]:
    """The header that makes a change fail unless this version is live. `None` needs none."""
    if version is None:
        return {}
    with suppress(InputError):
        now = server.client.call("GET", path("deployments", name))
        if now["version"] == version and not now["retired_at"]:
            return {"If-Match": _etag(now)}
    return {"If-Match": f'"{version}"'}


def _etag(newest: Mapping[str, Any]) -> str:
    return str(newest.get("etag", f'"{newest["version"]}"'))


def _put(
    server: Server,
    name: str,
    body: Target,
    note: str | None,
    headers: dict[str, str],
    as_json: bool,
) -> None:
    noted = body if note is None else body | {"note": note}
    version = server.client.call("PUT", path("deployments", name), noted, headers)
    for warning in version.get("warnings", ()):
        warn(warning)
    if as_json:
        print_json(version)
        return
    metrics, earlier = version["metrics"], version["rollback_to"]
    restored = "" if earlier is None else f", the policy of version {earlier}"
    say(
        f"{name} is at version {version['version']}{restored}: cost {cost_in_words(metrics)}, "
        f"{detection_name(is_weighted(metrics))} {ranged(metrics)}."
    )


def _row(version: Mapping[str, Any]) -> tuple[object, ...]:
    metrics, earlier = version["metrics"], version["rollback_to"]
    states = (f"({state})" for state in ("revoked", "retired") if version.get(f"{state}_at"))
    notes = [*states, earlier and f"(back to {earlier})", version["note"]]
    return (
        version["name"],
        version["version"],
        cost_in_words(metrics),
        ranged(metrics) + " of harm" * is_weighted(metrics),
        moment(version["created_at"]),
        version["created_by"],
        " ".join(filter(None, notes)),
    )
