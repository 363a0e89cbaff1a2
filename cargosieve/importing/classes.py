"""Which rows of a history were threats, by what the inspection found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.common.labels import label_key
from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.options import Warn

Values = str | int | Sequence[str | int]

_NO_CLASS = ("na", ".")


@dataclass(frozen=True)
class Classes:
    """`rows` are the places of the rows that have a class; `threats` is 1 or 0 for each of them."""

    rows: Ints
    threats: Ints
    left_out: int

    def summary(self) -> dict[str, Any]:
        threats = int(self.threats.sum())
        counts = {"harmless": len(self.rows) - threats, "threats": threats}
        return {"rows": len(self.rows), **counts, "rows_without_class": self.left_out}


def read_classes(column: Column, threat: Values, harmless: Values, warn: Warn) -> Classes:
    """Every value that is no threat is harmless, unless the `harmless` ones are given."""
    labels = column.labels()
    places = {label_key(name): place for place, name in enumerate(labels.names)}
    if not places:
        raise InputError(f"column {quoted(column.name)} is empty", "/class_column")
    threats, unseen = _find(threat, places)
    if not threats and not unseen:
        raise InputError(f"is required; the classes are {listed(labels.names)}", "/threat")
    harmless_places, unseen_harmless = _find(harmless, places)
    if threats & harmless_places:
        both = listed([labels.names[place] for place in sorted(threats & harmless_places)])
        raise InputError(f"{both} cannot be both a threat and harmless", "/harmless")
    if not harmless_places and not unseen_harmless:
        harmless_places = {p for key, p in places.items() if key not in _NO_CLASS} - threats
        if len(harmless_places) > 1 and threats:
            names = listed([labels.names[place] for place in sorted(harmless_places)])
            warn(f"{names} all count as harmless; --harmless names the only ones that should")
    if unseen or unseen_harmless:
        lacking, found = listed(unseen + unseen_harmless), listed(labels.names)
        warn(f"no row has the class {lacking}; column {quoted(column.name)} holds {found}")
    is_threat = np.isin(labels.codes, list(threats))
    rows = np.flatnonzero(is_threat | np.isin(labels.codes, list(harmless_places)))
    if left_out := len(labels.codes) - len(rows):
        warn(f"rows left out for having no class: {left_out:,}")
    return Classes(rows, is_threat[rows].astype(np.int64), left_out)


def require_both(classes: Classes, column: Column) -> None:
    if 0 < classes.threats.sum() < len(classes.rows):
        return
    lacking = "harmless" if classes.threats.any() else "a threat"
    raise InputError(
        f"the history has one class only: no row is {lacking}. Column {quoted(column.name)} holds "
        f"{listed(column.labels().names)}; both threats and harmless rows are needed",
        "/threat",
    )


def _find(values: Values, places: dict[str, int]) -> tuple[set[int], list[str]]:
    """The places of the values, and those that no row has. `a,b` is two unless a row has it."""
    wanted = []
    for value in map(str, [values] if isinstance(values, str | int) else values):
        wanted += [value] if label_key(value) in places else value.split(",")
    found = {places[label_key(value)] for value in wanted if label_key(value) in places}
    return found, [value for value in wanted if label_key(value) not in places]
