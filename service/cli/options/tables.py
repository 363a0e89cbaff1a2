"""The options of the verbs that read a table."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, BinaryIO

import click

from cargosieve.errors import Fault, InputError
from cargosieve.importing.readings import SIGNIFICANCE
from cargosieve.spreadsheets.options import DECIMALS, SEPARATORS, ReadOptions, column_names
from service.cli.options.groups import Quantity, Verb, bundle


@contextmanager
def faults_named(file: BinaryIO | str, flags: Mapping[str, str] | None = None) -> Iterator[None]:
    """Rewrites input errors to name the flag or file at fault. `flags` maps pointers to flags."""
    name = file if isinstance(file, str) else str(getattr(file, "name", "<stdin>"))
    params = click.get_current_context().command.params
    names = {"/" + flag[2:].replace("-", "_"): flag for param in params for flag in param.opts}
    names |= {"/file": name, "/history": name, **(flags or {})}

    def named(at: str, detail: str) -> Fault:
        if at in names:
            return Fault("", f"{names[at]}: {detail}")
        field, *within = at[1:].split("/")
        if flags and f"/{field}" in names:
            part = ".".join(step for step in within if not step.isdigit())
            return Fault("", f"{names['/' + field]} {part}".strip() + f": {detail}")
        return Fault(at, detail)

    try:
        yield
    except InputError as error:
        raise InputError(named(*fault) for fault in error.errors) from None


def several(name: str, metavar: str, help: str, **more: Any) -> Callable[[Verb], Verb]:
    return click.option(name, multiple=True, metavar=f"{metavar}...", help=help, **more)


def _layout(columns: tuple[str, ...], **layout: Any) -> dict[str, Any]:
    return {"columns": column_names(columns), **layout}


layout_options = bundle(
    "layout",
    _layout,
    columns=several("--columns", "A,B", "The names of the columns, for a file with no header."),
    missing=several(
        "--missing", "[COLUMN=]VALUE", "More values that mean a missing reading, such as 999."
    ),
    where=several("--where", "COLUMN=VALUE", "Read only these rows. != leaves rows out."),
    sheet=click.option("--sheet", metavar="NAME", help="The sheet of an xlsx file."),
    encoding=click.option("--encoding", metavar="NAME", help="Such as cp1251, if it is misread."),
    separator=click.option(
        "--separator", metavar="NAME", help="comma, semicolon, tab, pipe, space."
    ),
    decimal=click.option("--decimal", metavar="MARK", help="point or comma, if that is ambiguous."),
)

class_options = bundle(
    "classes",
    dict,
    class_column=click.option(
        "--class-column", required=True, metavar="COLUMN", help="What the inspection found."
    ),
    threat=several("--threat", "VALUE", "The values there that mean a threat.", required=True),
    harmless=several(
        "--harmless", "VALUE", 'The harmless values; "" is a blank. By default, all the others.'
    ),
    weight_column=click.option(
        "--weight-column", metavar="COLUMN", help="How many containers each row stands for."
    ),
)

record_options = bundle(
    "record",
    dict,
    selective=click.option(
        "--selective",
        is_flag=True,
        help="The rows are all of the traffic: a blank finding means that it was not opened.",
    ),
    audit_column=click.option(
        "--audit-column", metavar="COLUMN", help="Marks the rows that were opened at random."
    ),
    harm_column=click.option(
        "--harm-column", metavar="COLUMN", help="What each threat would have cost, such as duty."
    ),
)

inspection_cost_option = click.option(
    "--inspection-cost", type=Quantity(), help="The cost of one full inspection."
)
_SENSOR_OPTIONS = (
    several("--cost", "NAME=COST", "A column of readings, and the cost of one."),
    click.option(
        "--costs", "--costs-file", type=click.File("rb"), help="A file of names and costs."
    ),
    inspection_cost_option,
    several("--categorical", "NAME", "Sensors whose numbers are codes."),
    several("--allow-unseen", "NAME", "Categorical sensors that must take new categories."),
    click.option(
        "--significance",
        type=Quantity(rate=True),
        default=SIGNIFICANCE,
        show_default=True,
        help="The risk of taking noise for a difference.",
    ),
    click.option("--prior", type=Quantity(rate=True), help="The share of threats in the traffic."),
    click.option("--name", help="The problem's name."),
)


def sensor_options(verb: Verb) -> Verb:
    """Adds the options of the verbs that make sensors from a history's columns."""
    for option in reversed(_SENSOR_OPTIONS):
        verb = option(verb)
    return verb


def for_server(layout: Mapping[str, Any]) -> dict[str, Any]:
    """The reader options as the API takes them: only those given, with separators by name."""
    given = {name: value for name, value in asdict(ReadOptions(**layout)).items() if value}
    for option, marks in (("separator", SEPARATORS), ("decimal", DECIMALS)):
        if option in given:
            given[option] = next(name for name, mark in marks.items() if mark == given[option])
    return given
