"""Prints the report of a `learn` result."""

from collections.abc import Mapping
from typing import Any

from cargosieve.rendering.notation import amount, percent
from service.cli.output.terminal import say, say_table

_HEADERS = ("Column", "Kind", ">Cost", ">Area", "Earns its cost", ">Most load")


def say_learned(report: Mapping[str, Any]) -> None:
    say(
        f"{report['rows']:,} rows: {report['harmless']:,} harmless, {report['threats']:,} threats."
        f" Model: {report['model']}. The figures are from held-out rows.",
        "",
    )
    say_table(_HEADERS, map(_row, report["columns"]))
    say("")


def _row(column: Mapping[str, Any]) -> tuple[str, ...]:
    worth = "yes" if column["earns_its_cost"] else "no"
    if column["earns_its_cost"] and column["from_budget"]:
        worth += f", above a budget of {amount(float(format(column['from_budget'], '.3g')))}"
    figures = amount(column["cost"]), f"{column['area']:.3f}"
    return column["name"], column["kind"], *figures, worth, percent(column["most_load"])
