"""The verbs that run the service: `serve` and `worker`."""

import gc
import os
import shlex
import sys
from functools import partial
from pathlib import Path
from urllib.parse import quote

import click
from sqlalchemy import inspect

from service import logs
from service.cli.databases import data_dir_option, opened
from service.settings import DEFAULT_HOST, DEFAULT_PORT, Settings
from service.store import heartbeats
from service.supervision.children import python_module
from service.supervision.errors import StartError
from service.supervision.supervisor import supervise

_MOST_WORKERS = 256


@click.command()
@click.option("--host", default=DEFAULT_HOST, show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=DEFAULT_PORT,
    show_default=True,
    help="0 picks a free one.",
)
@data_dir_option
@click.option(
    "--workers",
    type=click.IntRange(0, _MOST_WORKERS),
    default=1,
    show_default=True,
    help="How many jobs to solve at once. 0 is the API alone.",
)
def serve(host: str, port: int, data_dir: Path | None, workers: int) -> None:
    """Run the API, the console and workers, and restart any part that dies.

    With no CARGOSIEVE_DATABASE_URL it uses SQLite, and with no CARGOSIEVE_BROKER_URL an embedded
    broker. Logs go to standard error.
    """
    settings = Settings.from_env(data_dir=data_dir)
    settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    logs.configure(settings, "serve")
    with opened(settings, checked=False) as database:
        # Other machines may share a PostgreSQL schema, so only the operator upgrades it.
        if database.sqlite or not inspect(database.engine).has_table("alembic_version"):
            database.migrate()
        database.check_schema()
    gc.freeze()  # Otherwise garbage collection takes most of the time to shut down.
    try:
        supervise(settings, host, port, workers, partial(_greet, settings))
    except StartError as error:
        raise click.ClickException(str(error)) from None


@click.command()
@data_dir_option
@click.option(
    "--concurrency",
    type=click.IntRange(1, _MOST_WORKERS),
    default=1,
    show_default=True,
    help="How many jobs to solve at once.",
)
@click.option(
    "--check",
    is_flag=True,
    help="Start nothing: exit 0 only if a worker on this host is ready. For health checks.",
)
def worker(data_dir: Path | None, concurrency: int, check: bool) -> None:
    """Solve queued jobs until stopped. SIGTERM hands running jobs back to the queue."""
    settings = Settings.from_env(data_dir=data_dir)
    with opened(settings) as database, database.read() as connection:
        ready = heartbeats.on_this_host(connection, settings.lease_seconds)
    if not check:
        command = python_module("worker", concurrency)
        os.execve(command[0], command, {**os.environ, **settings.to_env()})
    if not ready:
        raise click.ClickException("no worker on this host is ready")
    click.echo(f"Workers ready on this host: {ready}.")


def _greet(settings: Settings, url: str) -> None:
    """Prints the server's URLs and a first command to try.

    A key that the operator set is shown only on a terminal, as other output may be logged.
    """
    shown = settings.api_key is None or sys.stdout.isatty()
    if settings.api_key is None:
        header = f'"Authorization: Bearer $(cat {shlex.quote(str(settings.key_file))})"'
    elif shown:
        header = shlex.quote(f"Authorization: Bearer {settings.api_key}")
    else:
        header = '"Authorization: Bearer $CARGOSIEVE_API_KEY"'
    sign_in = f"#key={quote(settings.find_key() or '', safe='')}" if shown else ""
    click.echo(
        f"cargosieve is running at {url}\n"
        f"  Console:  {url}/{sign_in}\n"
        f"  API docs: {url}/docs\n"
        f"  Data:     {settings.data_dir}\n"
        "List its jobs with this line. Stop it with Ctrl-C.\n"
        f"  curl -H {header} {shlex.quote(url + '/v1/jobs')}"
    )
