"""A labelled history: each sensor's readings, and what the inspection found, by row."""

from collections.abc import Collection, Mapping

from cargosieve.common import ceilings
from cargosieve.common.messages import quoted, unknown
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes, Values, read_classes, require_both
from cargosieve.importing.observed import Observed, observe
from cargosieve.schemas.problem_checks import RESERVED
from cargosieve.spreadsheets import Table, name_key
from cargosieve.spreadsheets.options import Warn


def check_costs(costs: Mapping[str, float]) -> None:
    if not 0 < len(costs) <= ceilings.MAX_SENSORS:
        detail = (
            f"give a cost, such as xray=57, for 1 to {ceilings.MAX_SENSORS} columns of readings"
        )
        raise InputError(detail, "/cost")
    for name in costs:
        if name in RESERVED:
            other = quoted(name.capitalize())
            detail = f"{quoted(name)} is reserved; write {other}, which finds the same column"
            raise InputError(detail, "/cost")


def named_sensors(names: Collection[str], costs: Mapping[str, float], field: str) -> list[str]:
    """The sensors that these names mean. `a,b` is two, unless one is named so."""
    known = {name_key(sensor): sensor for sensor in costs}
    found = []
    for text in [names] if isinstance(names, str) else names:
        for name in [text] if name_key(text) in known else text.split(","):
            if name_key(name) not in known:
                detail = f"{unknown('sensor', name, costs)} (a sensor is a column with a cost)"
                raise InputError(detail, f"/{field}")
            found.append(name if name in costs else known[name_key(name)])
    return found


def observe_history(
    table: Table,
    class_column: str,
    threat: Values,
    harmless: Values,
    names: Collection[str],
    categorical: Collection[str],
    warn: Warn,
) -> tuple[Classes, dict[str, Observed]]:
    labelled = table.column(class_column, "/class_column")
    columns = {name: table.column(name, "/cost") for name in names}
    taken = [labelled]
    for name, column in columns.items():
        if column in taken:
            role = "the class" if column is labelled else "another sensor"
            raise InputError(f"{quoted(name)} is the column of {role}; leave it out", "/cost")
        taken.append(column)
    classes = read_classes(labelled, threat, harmless, warn)
    require_both(classes, labelled)
    return classes, {n: observe(n, c, classes, n in categorical, warn) for n, c in columns.items()}
