"""A labelled history: each sensor's readings, and what the inspection found, by row."""

import re
from collections.abc import Collection, Mapping

from cargosieve.common.input_limits import MAX_SENSORS
from cargosieve.common.messages import quoted, unknown
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes, Values, read_classes, require_both
from cargosieve.importing.observed import Observed, observe
from cargosieve.schemas.problem_checks import RESERVED
from cargosieve.spreadsheets import Table, name_key
from cargosieve.spreadsheets.options import Warn

_COUNT_NAME = re.compile("n|counts?|freq(uency)?|tally|containers|(sample|sampling) weight")


def check_costs(costs: Mapping[str, float]) -> None:
    if not 0 < len(costs) <= MAX_SENSORS:
        detail = f"give a cost, such as xray=57, for 1 to {MAX_SENSORS} columns of readings"
        raise InputError(detail, "/cost")
    for name in costs:
        if name in RESERVED:
            other = quoted(name.capitalize())
            detail = f"{quoted(name)} is reserved; write {other}, which finds the same column"
            raise InputError(detail, "/cost")


def named_sensors(names: Collection[str], costs: Mapping[str, float], field: str) -> list[str]:
    """Resolves names to sensors. `a,b` is two names, unless a sensor is called that."""
    known = {name_key(sensor): sensor for sensor in costs}
    found = []
    for text in [names] if isinstance(names, str) else names:
        for name in [text] if name_key(text) in known else text.split(","):
            if name_key(name) not in known:
                detail = f"{unknown('sensor', name, costs)} (a sensor is a column with a cost)"
                raise InputError(detail, f"/{field}")
            found.append(name if name in costs else known[name_key(name)])
    return found


def classes_of(
    table: Table,
    class_column: str,
    threat: Values,
    harmless: Values,
    warn: Warn,
    weight_column: str | None = None,
    selective: bool = False,
) -> Classes:
    labelled = table.column(class_column, "/class_column")
    weighing = None if weight_column is None else table.column(weight_column, "/weight_column")
    if weighing is labelled:
        raise InputError("is the column of the class; name that of the counts", "/weight_column")
    classes = read_classes(labelled, threat, harmless, warn, weighing, selective)
    require_both(classes, labelled)
    return classes


def observe_history(
    table: Table,
    class_column: str,
    threat: Values,
    harmless: Values,
    names: Collection[str],
    categorical: Collection[str],
    warn: Warn,
    weight_column: str | None = None,
    *,
    keeps_blanks: bool = False,
    numeric: Collection[str] = (),
    selective: bool = False,
) -> tuple[Classes, dict[str, Observed]]:
    """Reads the classes and each sensor's column. `numeric` ones are never taken for codes."""
    taken = {table.column(class_column, "/class_column"): "the class"}
    if weight_column is not None:
        taken[table.column(weight_column, "/weight_column")] = "the weights"
    columns = {name: table.column(name, "/cost") for name in names}
    for name, column in columns.items():
        if column in taken:
            detail = f"{quoted(name)} is the column of {taken[column]}; leave it out"
            raise InputError(detail, "/cost")
        taken[column] = "another sensor"
    classes = classes_of(table, class_column, threat, harmless, warn, weight_column, selective)
    unused = [each for each in table.columns if each not in taken] if weight_column is None else []
    for column in unused:
        if _COUNT_NAME.fullmatch(name_key(column.name)) and column.numeric_share() == 1:
            name = quoted(column.name)
            warn(f"each row counts once; if column {name} tallies them, pass it to --weight-column")
    return classes, {
        n: observe(n, c, classes, n in categorical, warn, keeps_blanks, numeric=n in numeric)
        for n, c in columns.items()
    }
