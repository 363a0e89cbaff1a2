"""The stream and shift of each row of a table, for a policy whose trees depend on them."""

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.common.labels import LabelMatcher
from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.policies.policy import Policy
from cargosieve.spreadsheets import Column, Table
from cargosieve.trees.graph import When
from cargosieve.trees.situations import choices


class RowSituations:
    """Reads the columns `stream` and `shift`, as a deployment's whole history has them.

    `stream_column` names another for the first. No row may lie outside `only`. `codes` has, by
    column, each row's place among the policy's choices.
    """

    def __init__(
        self, policy: Policy, table: Table, rows: Ints, only: When, stream_column: str | None
    ) -> None:
        self._count, self._rows = len(rows), dict[tuple[str, str], Ints]()
        self.codes: dict[str, Ints] = {}
        fields = [*only.to_dict(), *(field for field, names in choices(policy).items() if names)]
        columns = {field: table.find(field, f"/{field}") for field in fields}
        if stream_column is not None:
            columns["stream"] = table.column(stream_column, "/stream_column")
        for field, name in only.to_dict().items():
            if column := columns[field]:
                _codes(column, rows, [name], "; give only its rows, or leave the option out")
        for field, names in choices(policy).items():
            if names:
                if not (column := columns[field]):
                    raise _no_column(field, names)
                self.codes[column.name] = codes = _codes(column, rows, names)
                order = np.argsort(codes, kind="stable")
                parts = np.split(order, np.searchsorted(codes[order], range(1, len(names))))
                self._rows |= {(field, name): own for name, own in zip(names, parts, strict=True)}

    def served(self, when: When) -> Ints:
        """The places of the rows that a tree with this `when` serves."""
        named = [self._rows[pair] for pair in when.to_dict().items()]
        if len(named) == 2:
            return np.intersect1d(named[0], named[1], assume_unique=True)
        return named[0] if named else np.arange(self._count)


def _no_column(field: str, names: list[str]) -> InputError:
    other = " or give --stream-column," * (field == "stream")
    return InputError(
        f"the policy depends on the {field}: add a column {quoted(field)},{other} or name the one "
        f"that every row is in, of {listed(names)}",
        f"/{field}",
    )


def _codes(column: Column, rows: Ints, names: list[str], advice: str = "") -> Ints:
    matcher, texts = LabelMatcher(names), list(column.texts())
    places: dict[str | None, int] = {name: place for place, name in enumerate(names)}
    by_text = {text: places.get(matcher.match(text), -1) for text in set(texts)}
    codes = np.array([by_text[text] for text in texts])[rows]
    if (codes < 0).any():
        raise column.fault(int(rows[codes.argmin()]), f"is not among {listed(names)}{advice}")
    return codes
