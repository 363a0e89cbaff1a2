"""The verb `backtest`: compares a policy's promised metrics with those on labelled rows."""

from collections.abc import Mapping
from typing import Any, BinaryIO

import click

from cargosieve import backtesting
from cargosieve.backtesting import Backtest
from cargosieve.importing.costs import pairs
from cargosieve.rendering.verdicts import verdict
from cargosieve.schemas import load_policy
from service.cli.files import print_json, read_document, warn
from service.cli.options.groups import Quantity, json_option
from service.cli.options.several_values import SeveralValues
from service.cli.options.tables import (
    class_options,
    faults_named,
    layout_options,
    record_options,
    several,
)
from service.cli.output.terminal import say, say_table


@click.command(cls=SeveralValues)
@click.argument("policy", type=click.File("rb"))
@click.argument("file", type=click.File("rb"))
@class_options
@record_options
@several("--column", "SENSOR=COLUMN", "The column of a sensor that goes by another name.")
@click.option("--stream-column", metavar="COLUMN", help="Each row's stream; by default stream.")
@click.option("--stream", metavar="NAME", help="Of every row, if there is no column stream.")
@click.option("--shift", metavar="NAME", help="Of every row, if there is no column shift.")
@click.option("--problem", type=click.File("rb"), help="Take prices from this problem.")
@click.option("--confidence", type=Quantity(rate=True), default=0.95, show_default=True)
@layout_options
@json_option
def backtest(
    policy: BinaryIO,
    file: BinaryIO,
    column: tuple[str, ...],
    stream_column: str | None,
    stream: str | None,
    shift: str | None,
    problem: BinaryIO | None,
    confidence: float,
    classes: dict[str, Any],
    record: dict[str, Any],
    layout: dict[str, Any],
    as_json: bool,
) -> None:
    """Run POLICY, or the result that holds it, over the labelled rows of FILE."""
    loaded = load_policy(read_document(policy))
    with faults_named(file):
        result = backtesting.backtest(
            loaded,
            file.read(),
            sensor_columns=pairs(column, "column", "xray=X-ray"),
            problem=read_document(problem) if problem else None,
            stream_column=stream_column,
            stream=stream,
            shift=shift,
            confidence=confidence,
            **classes,
            **record,
            **layout,
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(result.to_dict())
    else:
        _show(result)


def _show(result: Backtest) -> None:
    say(result.heading, "")
    found = {"Detection": result.detection}
    if result.detection_by_count:
        found = {"Harm stopped": result.detection, "Detection by count": result.detection_by_count}
    rows = [
        *(figure_row(name, vars(each), ".2%", more_is_better=True) for name, each in found.items()),
        figure_row("False alarms", vars(result.false_alarm_rate), ".2%"),
        *([figure_row("Cost", vars(result.cost), ".4g")] if result.cost else []),
        *([figure_row("Cost a year", vars(year), ",.0f")] if (year := result.yearly_cost) else []),
    ]
    interval = f">{100 * result.confidence:g}% interval"
    say_table(["", ">Promised", ">Observed", interval, ""], rows)
    say("")
    loads = (
        [move, *(_shown(x, ".4f") for x in load.values())] for move, load in result.load.items()
    )
    say_table(["Load", ">Promised", ">Observed"], loads)


def _shown(value: float | None, spec: str) -> str | None:
    return None if value is None else format(value, spec)


def figure_row(
    name: str, figure: Mapping[str, Any], spec: str, more_is_better: bool = False
) -> list[str | None]:
    """A table row for a `{promised, observed, low, high}` figure, ending in a verdict."""
    promised, observed, low, high = (figure[k] for k in ("promised", "observed", "low", "high"))
    said, span = verdict(figure, more_is_better, str), f"{low:{spec}} to {high:{spec}}"
    return [name, _shown(promised, spec), _shown(observed, spec), span, str(said)]
