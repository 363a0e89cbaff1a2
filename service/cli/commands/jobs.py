"""The verb `jobs`: list, inspect, rename, cancel and delete what a server holds."""

import json
from collections.abc import Mapping
from itertools import islice
from typing import Any

import click

from cargosieve.rendering.notation import cost_in_words, is_weighted, percent
from service.cli.answers import WITH_FRONTIER
from service.cli.files import print_json
from service.cli.options.groups import Server, as_flags, json_option, server_options
from service.cli.output.terminal import note, say, say_table
from service.client import path

_job_argument = click.argument("job")


@click.group()
def jobs() -> None:
    """List, inspect, rename, cancel and delete a server's jobs."""


@jobs.command("list")
@click.option("--status", help="queued, running, succeeded, failed or cancelled.")
@click.option("--kind", help="frontier, optimize, evaluate, study or learn.")
@click.option("--name", help="The job's name.")
@click.option("--limit", type=click.IntRange(1, 10**9), default=20, show_default=True)
@json_option
@server_options
def list_jobs(limit: int, as_json: bool, server: Server, **filters: str | None) -> None:
    """List jobs, newest first."""
    found = list(islice(server.client.items(path("jobs"), limit, **filters), limit))
    if as_json:
        print_json({"items": found})
    elif not found:
        note("There are no such jobs." if any(filters.values()) else "There are no jobs yet.")
    else:
        rows = (
            (
                job["id"],
                job["kind"],
                _status(job),
                moment(job["created_at"]),
                *_figures(job),
                job["name"],
            )
            for job in found
        )
        say_table(("Job", "Kind", "Status", "Created (UTC)", ">Cost", ">Detection", "Name"), rows)


@jobs.command()
@_job_argument
@json_option
@server_options
def show(job: str, as_json: bool, server: Server) -> None:
    """Show a job's status, and why it failed if it did."""
    found = server.client.call("GET", path("jobs", job))
    if as_json:
        print_json(found)
        return
    facts = {
        "Job": found["id"],
        "Kind": found["kind"],
        "Name": found["name"],
        "History": found.get("history"),
        "Metadata": found.get("metadata") and json.dumps(found["metadata"]),
        "Status": _status(found),
        **dict(zip(("Cost", "Detects"), _figures(found), strict=True)),
        "Attempts": found["attempts"],
        "Created": f"{moment(found['created_at'])} by {found['created_by']}",
        "Finished": found["finished_at"] and moment(found["finished_at"]),
        "Error": found["error"] and found["error"]["detail"],
    }
    say(*(f"{name + ':':10}{value}" for name, value in facts.items() if value))
    if variants := found.get("variants"):
        say("")
        rows = ((variant["name"], variant["job"], variant["status"]) for variant in variants)
        say_table(("Variant", "Job", "Status"), rows)


@jobs.command()
@_job_argument
@server_options
def request(job: str, server: Server) -> None:
    """Print what a job was asked, to edit and submit again."""
    print_json(server.client.call("GET", path("jobs", job, "request")))


@jobs.command()
@_job_argument
@click.argument("name")
@server_options
def rename(job: str, name: str, server: Server) -> None:
    """Give a job another name."""
    with as_flags(name="NAME"):
        server.client.call("PATCH", path("jobs", job), {"name": name})
    say(f"Renamed job {job}.")


@jobs.command()
@_job_argument
@server_options
def cancel(job: str, server: Server) -> None:
    """Stop a job that is queued or running."""
    server.client.call("POST", path("jobs", job, "cancel"))
    say(f"Cancelled job {job}.")


@jobs.command()
@_job_argument
@server_options
def delete(job: str, server: Server) -> None:
    """Delete a job and its result. Deployments made from it live on."""
    server.client.call("DELETE", path("jobs", job))
    say(f"Deleted job {job}.")


def moment(timestamp: str) -> str:
    """Formats an RFC 3339 time for a table, to the second."""
    return timestamp[:19].replace("T", " ")


def _figures(job: Mapping[str, Any]) -> tuple[str | None, str | None]:
    if not (point := job.get("figures")):
        return None, None
    lead = "up to " * (job["kind"] in WITH_FRONTIER)
    rate = percent(point["detection"]) + " of harm" * is_weighted(point)
    return lead + cost_in_words(point), lead + rate


def _status(job: Mapping[str, Any]) -> str:
    return f"running {job['progress']:.0%}" if job["status"] == "running" else str(job["status"])
