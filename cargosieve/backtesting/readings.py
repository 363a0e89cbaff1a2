"""A table's readings, as a gate would hand them to a policy."""

from collections.abc import Mapping

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import OTHER, LabelMatcher
from cargosieve.common.messages import listed, quoted, unknown
from cargosieve.errors import InputError
from cargosieve.policies.policy import Policy
from cargosieve.spreadsheets import Column, Table
from cargosieve.spreadsheets.options import Warn
from cargosieve.trees.graph import Read

UNREADABLE = -1


class Readings:
    """A column is parsed when a row first reaches a node that needs it."""

    def __init__(
        self, policy: Policy, table: Table, rows: Ints, columns: Mapping[str, str], warn: Warn
    ) -> None:
        self._table, self._rows, self._columns, self._warn = table, rows, columns, warn
        self._labels = {
            node.sensor: sorted(label for branch in node.branches for label in branch.labels or ())
            for node in policy.nodes
            if isinstance(node, Read)
        }
        self._values: dict[tuple[str, int], Floats] = {}

    def branches(self, node: Read, count: int, rows: Ints) -> Ints:
        """The branch that each row takes on its reading number `count`, or `UNREADABLE`."""
        if (key := (node.sensor, count)) not in self._values:
            self._values[key] = self._parsed(node.sensor, self._column(*key))
        values = self._values[key][rows]
        known = np.isfinite(values)
        taken = np.full(len(rows), UNREADABLE)
        if labels := self._labels[node.sensor]:
            way = {label: n for n, each in enumerate(node.branches) for label in each.labels or ()}
            taken[known] = np.array([way[label] for label in labels])[values[known].astype(int)]
        else:
            cuts = [branch.high for branch in node.branches if branch.high is not None]
            taken[known] = np.searchsorted(cuts, values[known], side="right")
        return taken

    def _column(self, sensor: str, count: int) -> Column:
        """A sensor's later readings are in the columns `name#2`, `name#3` and so on."""
        names = [sensor] * (count == 1) + [f"{sensor}#{count}"]
        for name in names:
            if name in self._columns:
                return self._table.column(self._columns[name], "/column")
        for name in names:
            if column := self._table.find(name, "/file"):
                return column
        which = quoted(sensor) + (f" {count} times" if count > 1 else "")
        raise InputError(
            f"the policy reads {which}: {unknown('column', names[0], self._table.names)} "
            f"(--column {quoted(names[0] + '=COLUMN')} names it)",
            "/file",
        )

    def _parsed(self, sensor: str, column: Column) -> Floats:
        """Numbers, or places among the sensor's labels; NaN where a gate could not go on."""
        if not (labels := self._labels[sensor]):
            return column.numbers(", or pass it to --missing").values[self._rows]
        codes, names = column.labels()
        codes, matcher = codes[self._rows], LabelMatcher(labels)
        # A missing cell has the code -1, and so takes the last of these.
        matches = [matcher.match(name) for name in (*names, "")]
        present = np.unique(codes[codes >= 0]).tolist()
        if strangers := [names[code] for code in present if matches[code] is None]:
            self._warn(
                f"the policy has no branch for {listed(strangers)} of {quoted(sensor)}, so a gate "
                f"would refuse those. Importing with --allow-unseen gives it the label {OTHER}"
            )
        places = {label: float(place) for place, label in enumerate(labels)}
        return np.array([places.get(match or "", np.nan) for match in matches])[codes]
