"""Opens the service's database, for verbs that use it directly instead of the API."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click
from sqlalchemy import exc

from cargosieve.errors import InputError
from service import logs
from service.platforms import require_supported
from service.settings import Settings
from service.store.database import Database, SchemaError

_WHERE = "check CARGOSIEVE_DATABASE_URL or --data-dir"

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for SQLite, the embedded broker and the first key.  [default: .cargosieve]",
)


@contextmanager
def opened(settings: Settings, *, checked: bool = True) -> Iterator[Database]:
    """Opens the database, and checks its schema if `checked`.

    Database errors become command-line messages, with passwords removed.
    """
    require_supported(settings.database_url)
    try:
        with closing(_connect(settings)) as database:
            if checked:
                require_file(database)
                database.check_schema()
            yield database
    except SchemaError as error:
        raise click.ClickException(str(error)) from None
    except (exc.DBAPIError, exc.TimeoutError) as error:
        cause = logs.redact(logs.cause_of(error), logs.secrets_of(settings))
        raise click.ClickException(f"cannot use the database: {cause}; {_WHERE}") from None


def _connect(settings: Settings) -> Database:
    try:
        return Database(settings.database_url)
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "CARGOSIEVE_DATABASE_URL: not a valid URL; give each host as HOST or HOST:PORT, with "
            "commas between, and percent-encode any @, : or / in the password"
        ) from None


def require_file(database: Database) -> None:
    """Refuses a missing SQLite file, which connecting would create in a mistyped folder."""
    path = database.engine.url.database or ""
    if database.sqlite and not Path(path).exists():
        raise click.ClickException(
            f"there is no database at {path}: run `cargosieve migrate` to make one, or {_WHERE}"
        )
