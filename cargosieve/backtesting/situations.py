"""The stream and shift of each row of a table, for a policy whose trees depend on them."""

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.policies.policy import Policy
from cargosieve.spreadsheets import Column, Table
from cargosieve.trees.graph import When
from cargosieve.trees.situations import choices


class RowSituations:
    """Reads the columns `stream` and `shift`, as a deployment's whole history has them."""

    def __init__(self, policy: Policy, table: Table, rows: Ints) -> None:
        self._count, self._rows = len(rows), dict[tuple[str, str], Ints]()
        for field, names in choices(policy).items():
            if names:
                codes = _codes(_column(table, field, names), rows, names)
                order = np.argsort(codes, kind="stable")
                parts = np.split(order, np.searchsorted(codes[order], range(1, len(names))))
                self._rows |= {(field, name): own for name, own in zip(names, parts, strict=True)}

    def served(self, when: When) -> Ints:
        """The places of the rows that a tree with this `when` serves."""
        named = [self._rows[pair] for pair in when.to_dict().items()]
        if len(named) == 2:
            return np.intersect1d(named[0], named[1], assume_unique=True)
        return named[0] if named else np.arange(self._count)


def check_all_in(when: When, table: Table, rows: Ints) -> None:
    """Refuses a table whose own columns put a row in another stream or shift."""
    for field, name in when.to_dict().items():
        if column := table.find(field, f"/{field}"):
            _codes(column, rows, [name], "; give only its rows, or leave the option out")


def _column(table: Table, field: str, names: list[str]) -> Column:
    if column := table.find(field, f"/{field}"):
        return column
    raise InputError(
        f"the policy depends on the {field}: add a column {quoted(field)}, or name the one that "
        f"every row is in, of {listed(names)}",
        f"/{field}",
    )


def _codes(column: Column, rows: Ints, names: list[str], advice: str = "") -> Ints:
    places = {name.strip(): place for place, name in enumerate(names)}
    codes = np.array([places.get(text.strip(), -1) for text in column.texts()])[rows]
    if (codes < 0).any():
        raise column.fault(int(rows[codes.argmin()]), f"is not among {listed(names)}{advice}")
    return codes
