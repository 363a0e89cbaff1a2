"""The verb `import`: prints a problem on standard output, and a report on standard error."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, BinaryIO

import click

from cargosieve.importing.costs import gathered_costs, pairs
from cargosieve.importing.imported import Document, Imported
from cargosieve.importing.readings import import_readings
from cargosieve.importing.roc import import_roc, name_from_file
from cargosieve.importing.snsrtree import import_snsrtree
from service.cli.files import print_json, read_document, warn
from service.cli.options.groups import Quantity
from service.cli.options.several_values import SeveralValues
from service.cli.options.tables import (
    class_options,
    faults_named,
    inspection_cost_option,
    layout_options,
    sensor_options,
    several,
)
from service.cli.output.terminal import note, say_table

_file = click.argument("file", type=click.File("rb"))
_into = click.option(
    "--into", type=click.File("rb"), metavar="PROBLEM", help="Print this problem with it added."
)
_report = click.option(
    "--report", is_flag=True, help="Print the problem, report and warnings as one JSON object."
)
_HEADERS = {
    "name": "Sensor",
    "kind": "Kind",
    "points": ">Points",
    "area": ">Area",
    "hull_area": ">Hull area",
    "fitted_area": ">Fitted area",
    "direction": "Threats read",
    "bins": ">Bins",
    "missing": ">Missing",
    "trials": "Trials",
}


@click.group("import")
def import_() -> None:
    """Make a problem from an ROC curve, labelled history or SNSRTREE's files."""


@import_.command(cls=SeveralValues)
@_file
@click.option("--cost", type=Quantity(), required=True, help="The cost of one reading.")
@inspection_cost_option
@click.option("--name", help="The sensor's name. By default, the file's.")
@_into
@click.option("--fpr-column", metavar="COLUMN", help="The false alarm rates, if not found.")
@click.option("--specificity-column", metavar="COLUMN", help="Or their complements.")
@click.option("--tpr-column", metavar="COLUMN", help="The detection rates, if not found.")
@click.option("--fnr-column", metavar="COLUMN", help="Or their complements.")
@click.option("--threshold-column", metavar="COLUMN", help="The thresholds, if not found.")
@click.option("--rates", type=click.Choice(["fraction", "percent"]), help="If that is ambiguous.")
@layout_options
@_report
def roc(
    file: BinaryIO,
    name: str | None,
    into: BinaryIO | None,
    layout: Document,
    report: bool,
    **rest: Any,
) -> None:
    """Print a problem with the sensor whose ROC curve is in FILE."""
    problem = read_document(into) if into else None
    name = name_from_file(str(getattr(file, "name", ""))) if name is None else name
    with faults_named(file):
        _show(import_roc(file.read(), name=name, into=problem, **rest, **layout), report)


@import_.command(cls=SeveralValues)
@_file
@class_options
@sensor_options
@several("--direction", "NAME=WAY", "Where threats read: high, low or both. By default, a guess.")
@several("--joint", "A,B", "Dependent sensors, to fit together.")
@click.option("--max-bins", type=int, help="The most spans, or pools of labels, of a sensor.")
@_into
@layout_options
@_report
def readings(
    file: BinaryIO,
    cost: tuple[str, ...],
    costs: BinaryIO | None,
    direction: tuple[str, ...],
    into: BinaryIO | None,
    classes: Document,
    layout: Document,
    report: bool,
    **rest: Any,
) -> None:
    """Print a problem fitted to the labelled history in FILE, one sensor for each cost."""
    problem = read_document(into) if into else None
    with faults_named(file):
        prices = gathered_costs(cost, costs.read() if costs else None, warn)
        ways = pairs(direction, "direction", "xray=high")
        options = {"costs": prices, "directions": ways, "into": problem, **classes, **layout}
        _show(import_readings(file.read(), **options, **rest), report)


@import_.command()
@click.argument("config", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@_report
def snsrtree(config: Path, report: bool) -> None:
    """Print the problem in SNSRTREE's CONFIG file and its sensor files. Inspection costs 1."""
    with faults_named(str(config)):
        _show(import_snsrtree(config), report)


def _show(imported: Imported, whole: bool) -> None:
    report = imported.report
    if "threats" in report:
        note(
            f"{report['rows']:,} rows: {report['harmless']:,} harmless, {report['threats']:,} "
            f"threats, {report['rows_with_missing']:,} with a missing reading."
        )
    keys = [key for key in _HEADERS if key in report["sensors"][0]]
    rows = ([_cell(sensor, key) for key in keys] for sensor in report["sensors"])
    with redirect_stdout(sys.stderr):
        say_table([_HEADERS[key] for key in keys], rows)
    for group in report.get("joint", ()):
        note(f"Together, {', '.join(group['sensors'])}: fitted area {group['fitted_area']:.6f}")
    if "validation" in report:
        note(_promise(report["validation"]))
    for warning in imported.warnings:
        warn(warning)
    print_json(imported.to_dict() if whole else imported.problem)


def _promise(validation: Document | None) -> str:
    if validation is None:
        return "Promise: not cross-validated, as rows are too few or an inspection is free."
    verdict = "no worse than chance explains" if validation["holds"] else "WORSE than promised"
    return f"Promise: {validation['summary']} ({verdict})."


def _cell(sensor: Document, key: str) -> object:
    if key == "trials":
        return ", ".join(f"{count:,} {kind}" for kind, count in sensor[key].items())
    if key == "direction" and sensor.get("direction_guessed"):
        return f"{sensor[key]} (guessed)"
    return f"{sensor[key]:.6f}" if isinstance(sensor[key], float) else sensor[key]
