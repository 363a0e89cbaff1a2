"""Reads documents from files, and prints JSON and warnings, for every verb."""

import json
from typing import Any, BinaryIO

import click

from cargosieve.common import input_limits
from cargosieve.common.messages import printable
from cargosieve.documents import decode
from cargosieve.errors import Fault, InputError

_TABLES = (".csv", ".tsv", ".xlsx", ".xls")


def read_document(file: BinaryIO) -> Any:
    """Decodes the JSON or YAML in a `click.File("rb")`. Errors with no field name the file."""
    name = _name(file)
    try:
        return decode(file.read(input_limits.MAX_LOCAL_BYTES + 1), name, warn, local=True)
    except InputError as error:
        faults = (Fault(at, detail if at else f"{name}: {detail}") for at, detail in error.errors)
        raise InputError(faults) from None


def read_request(file: BinaryIO) -> Any:
    """Reads a request or a problem. A table, result or policy gets an error that says so."""
    name = _name(file)
    try:
        document = read_document(file)
    except InputError:
        if not name.lower().endswith(_TABLES):
            raise
        document = None
    if not isinstance(document, dict):
        if name.lower().endswith(_TABLES):
            raise InputError(
                f"{name} is a table; `cargosieve import` makes a problem from one, and "
                "`cargosieve learn` policies"
            )
    elif document.keys().isdisjoint(("problem", "inspection")):
        for noun, field in (("result", "stop"), ("policy", "trees"), ("policy", "branches")):
            if field in document:
                raise InputError(f"{name} holds a {noun}; give a problem or a request here")
    return document


def _name(file: BinaryIO) -> str:
    return str(getattr(file, "name", "<stdin>"))


def warn(message: str) -> None:
    click.echo(f"Warning: {printable(message)}", err=True)


def print_json(document: object) -> None:
    """Prints JSON, indented unless it is over 1 MiB, as indenting is several times slower."""
    text = json.dumps(document, allow_nan=False)
    click.echo(text if len(text) > input_limits.MIB else json.dumps(document, indent=2))
