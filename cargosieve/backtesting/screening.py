"""Warnings about a backtest's rows, from the checks that a history gets."""

from collections.abc import Iterator, Mapping

from cargosieve.backtesting.readings import Readings
from cargosieve.common.messages import quoted
from cargosieve.importing.classes import Classes
from cargosieve.importing.screening.codes import code_warnings
from cargosieve.importing.screening.presence import presence_warnings
from cargosieve.importing.screening.repeats import find_repeats
from cargosieve.spreadsheets import Table


def row_warnings(
    table: Table,
    classes: Classes,
    readings: Readings,
    costs: Mapping[str, float],
    others: tuple[str | None, ...],
) -> Iterator[str]:
    """Checks the columns that the policy has read. `others` are the class and weight columns."""
    sensors, lacking = readings.observed, readings.blank_when_asked
    if classes.opened is not None:
        lacking = {name for name in lacking if not costs.get(name, 1.0)}
    for name, sensor in sensors.items():
        if name in lacking & readings.taking_blanks:
            count = classes.count(sensor.blank)
            yield f"blank readings of {quoted(name)}, which the policy scores as such: {count:,}"
        if sensor.labels is None:
            yield from code_warnings(name, sensor.values)
    yield from presence_warnings(sensors, costs, classes, lacking)
    if sensors and (repeats := find_repeats(table, readings.columns, others, classes)):
        yield f"{repeats}. Each row counts, so the intervals are too narrow; keep one row of each"
