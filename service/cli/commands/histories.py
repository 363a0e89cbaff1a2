"""The verb `histories`: the labelled tables that a server holds."""

from pathlib import PurePath
from typing import Any, BinaryIO

import click

from service.cli.commands.jobs import moment
from service.cli.files import print_json, warn
from service.cli.options.groups import Server, json_option, server_options
from service.cli.options.several_values import SeveralValues
from service.cli.options.tables import faults_named, for_server, layout_options
from service.cli.output.terminal import note, say, say_table
from service.client import path


@click.group()
def histories() -> None:
    """Store, list and delete a server's histories."""


@histories.command(cls=SeveralValues)
@click.argument("file", type=click.File("rb"))
@click.option("--name", help="What to call it. By default, the file's name.")
@click.option("--deployment", metavar="NAME", help="Close it to keys limited to other deployments.")
@layout_options
@json_option
@server_options
def upload(
    file: BinaryIO,
    name: str | None,
    deployment: str | None,
    layout: dict[str, Any],
    as_json: bool,
    server: Server,
) -> None:
    """Store FILE, and print its id for the `history` of a request."""
    name = name or PurePath(str(getattr(file, "name", "<stdin>"))).name
    with faults_named(file):
        layout = {**for_server(layout), "deployment": deployment}
        stored = server.client.call("POST", path("histories"), file.read(), name=name, **layout)
    for warning in stored["warnings"]:
        warn(warning)
    print_json(stored) if as_json else say(stored["id"])


@histories.command("list")
@json_option
@server_options
def list_histories(as_json: bool, server: Server) -> None:
    """List histories, newest first."""
    found = list(server.client.items(path("histories")))
    if as_json:
        print_json({"items": found})
    elif not found:
        note("There are no histories yet.")
    else:
        rows = (
            (one["id"], one["rows"], f"{one['size']:,}", moment(one["created_at"]), one["name"])
            for one in found
        )
        say_table(("History", ">Rows", ">Bytes", "Stored (UTC)", "Name"), rows)


@histories.command()
@click.argument("history")
@server_options
def delete(history: str, server: Server) -> None:
    """Delete a history. What was learned from it lives on."""
    server.client.call("DELETE", path("histories", history))
    say(f"Deleted history {history}.")
