"""The verb `outage`."""

from collections.abc import Sequence

import click

from service.cli.commands.jobs import moment
from service.cli.files import print_json, warn
from service.cli.options.groups import Server, as_flags, json_option, server_options
from service.cli.output.terminal import say, say_table
from service.client import path


@click.command()
@click.argument("name")
@click.option("--down", multiple=True, metavar="SENSOR", help="Repeat it for all that are down.")
@click.option("--end", is_flag=True, help="Every sensor works again.")
@click.option("--note", help="Why, for the history.")
@json_option
@server_options
def outage(
    name: str, down: Sequence[str], end: bool, note: str | None, as_json: bool, server: Server
) -> None:
    """Mark sensors of the deployment NAME as down, so that containers follow a fall-back.

    With neither --down nor --end, show what is down, and the latest changes.
    """
    if down and end:
        raise click.UsageError("give --down or --end, not both")
    if note is not None and not (down or end):
        raise click.UsageError("--note goes with --down or --end")
    body = {"down": list(down), "note": note} if down or end else None
    with as_flags(down="--down", note="--note"):
        found = server.client.call(
            "PUT" if body else "GET", path("deployments", name, "outages"), body
        )
    for warning in found["warnings"]:
        warn(warning)
    if as_json:
        print_json(found)
        return
    state = f"{name}: {', '.join(found['down']) or 'no sensor'} down."
    if fallback := found["fallback"]:
        state += f" Containers follow the fall-back without {', '.join(fallback)}."
    say(state)
    if body is None and found["history"]:
        rows = (
            (
                moment(each["time"]),
                ", ".join(each["down"]) or "none",
                each["key"],
                each["note"] or "",
            )
            for each in found["history"]
        )
        say_table(("Since (UTC)", "Down", "By", "Note"), rows)
