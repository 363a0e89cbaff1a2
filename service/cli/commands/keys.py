"""The verb `keys`. It uses the database directly, so it needs no key and no running server."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table
from sqlalchemy import Connection

from cargosieve.errors import InputError
from service.cli.databases import data_dir_option, opened
from service.cli.files import print_json
from service.cli.options.several_values import SeveralValues
from service.settings import Settings
from service.store import keys as stored
from service.store.clock import rfc3339
from service.store.job_record import ConflictError, NotFoundError


@click.group()
def keys() -> None:
    """Make, list and revoke API keys."""


@keys.command(cls=SeveralValues)
@click.argument("name")
@click.option(
    "--scope",
    "scopes",
    type=click.Choice(stored.SCOPES),
    multiple=True,
    required=True,
    help="What the key may do; repeatable. plan includes read, write both, and admin all.",
)
@click.option(
    "--deployment",
    "--deployments",
    "deployments",
    metavar="NAME",
    multiple=True,
    help="The only deployments that it may use.",
)
@data_dir_option
def create(
    name: str, scopes: tuple[str, ...], deployments: tuple[str, ...], data_dir: Path | None
) -> None:
    """Make a key and print it. Only its digest is stored, so it cannot be shown again."""
    limited = [one for given in deployments for one in given.split(",")]
    with _transaction(data_dir) as connection:
        _, token = stored.create(connection, name, scopes, limited)
    click.echo(token)


@keys.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of a table.")
@data_dir_option
def list_keys(as_json: bool, data_dir: Path | None) -> None:
    """List every key that has been made, revoked ones too."""
    with opened(Settings.from_env(data_dir=data_dir)) as database, database.read() as connection:
        found = stored.listing(connection)
    if as_json:
        print_json([_document(key) for key in found])
        return
    table = Table(
        "Name",
        "Scopes",
        "Id",
        "Created (UTC)",
        "Revoked (UTC)",
        "Only for",
        box=None,
        pad_edge=False,
    )
    for key in found:
        times = (_minute(key.created_at), _minute(key.revoked_at))
        table.add_row(
            key.name, " ".join(key.scopes), key.id, *times, " ".join(key.deployments or ())
        )
    # Wide enough that no name is ever cut short, since `revoke` needs all of it.
    Console(width=200).print(table)


@keys.command()
@click.argument("name")
@data_dir_option
def revoke(name: str, data_dir: Path | None) -> None:
    """Revoke a key. Every API process refuses it from its next call on."""
    with _transaction(data_dir) as connection:
        stored.revoke(connection, name)
    click.echo(f"Revoked {name}.", err=True)


@contextmanager
def _transaction(data_dir: Path | None) -> Iterator[Connection]:
    with opened(Settings.from_env(data_dir=data_dir)) as database, database.write() as connection:
        try:
            yield connection
        except (ConflictError, NotFoundError) as error:
            raise InputError(str(error)) from None


def _document(key: stored.Key) -> dict[str, object]:
    return {k: rfc3339(v) if isinstance(v, datetime) else v for k, v in asdict(key).items()}


def _minute(moment: datetime | None) -> str:
    return "" if moment is None else f"{moment:%Y-%m-%d %H:%M}"
