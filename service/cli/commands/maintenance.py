"""The verbs that look after the database: `migrate`, `prune`, `backup` and `restore`."""

import re
from collections.abc import Mapping
from pathlib import Path

import click

from cargosieve.errors import InputError
from service.cli.databases import data_dir_option, opened, require_file
from service.settings import Settings
from service.store import backups, pruning
from service.store.job_record import FINISHED, ConflictError

_DAY = 86_400
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": _DAY, "": _DAY, "w": 7 * _DAY}
_OLDEST_SECONDS = 1000 * 365 * _DAY


@click.command()
@data_dir_option
def migrate(data_dir: Path | None) -> None:
    """Create the database's tables, or bring them up to this release. It is safe to repeat."""
    with opened(Settings.from_env(data_dir=data_dir), checked=False) as database:
        changed = database.migrate()
    click.echo("Migrated the database." if changed else "The database is up to date.")


def _seconds(_context: click.Context, _option: click.Parameter, text: str) -> float:
    age = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([smhdw]?)", text.strip())
    if age is None:
        raise click.BadParameter("give a number and a unit, such as 90d, 12h or 30m")
    return min(float(age[1]) * _UNITS[age[2]], _OLDEST_SECONDS)


@click.command()
@click.option(
    "--older-than",
    "age",
    required=True,
    metavar="AGE",
    callback=_seconds,
    help="Since it ended or was stored: 4w, 90d, 12h, 30m or 10s. A bare number is days.",
)
@click.option(
    "--status",
    "statuses",
    type=click.Choice(FINISHED),
    multiple=True,
    help="Only jobs, and only those that ended so. May be repeated.",
)
@click.option(
    "--only", type=click.Choice(pruning.KINDS), multiple=True, help="Only these. May be repeated."
)
@click.option("--dry-run", is_flag=True, help="Count, and delete nothing.")
@data_dir_option
def prune(
    age: float,
    statuses: tuple[str, ...],
    only: tuple[str, ...],
    dry_run: bool,
    data_dir: Path | None,
) -> None:
    """Delete old finished jobs, histories that no job names, and decisions with their findings.

    Deployments live on. To keep the record of decisions, give --only jobs --only histories.
    """
    kinds = only or (("jobs",) if statuses else pruning.KINDS)
    with opened(Settings.from_env(data_dir=data_dir)) as database:
        work = pruning.count if dry_run else pruning.prune
        counts = work(database, age, statuses or FINISHED, kinds)
    shown = {kind: count for kind, count in counts.items() if count or only or kind == "jobs"}
    click.echo(f"{'Would delete' if dry_run else 'Deleted'} {_in_words(shown)}.")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_dir_option
def backup(file: Path, data_dir: Path | None) -> None:
    """Copy the whole database into the new FILE, while the service runs.

    FILE holds thresholds and routing secrets, so only its owner can read it.
    """
    if file.exists():
        raise InputError(f"{file} exists, and a backup overwrites nothing; choose a new name")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}; make it first")
    with opened(Settings.from_env(data_dir=data_dir), checked=False) as database:
        require_file(database)
        counts = backups.back_up(database, file)
    click.echo(f"Backed up {_in_words(counts)} to {file}.")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@data_dir_option
def restore(file: Path, data_dir: Path | None) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from the backup FILE."""
    with opened(Settings.from_env(data_dir=data_dir), checked=False) as database:
        try:
            counts = backups.restore(database, file)
        except ConflictError as error:
            raise click.ClickException(str(error)) from None
    click.echo(f"Restored {_in_words(counts)}.")


def _in_words(counts: Mapping[str, int]) -> str:
    def singular(plural: str) -> str:
        return re.sub("ies$", "y", plural).removesuffix("s")

    return ", ".join(f"{n:,} {singular(word) if n == 1 else word}" for word, n in counts.items())
