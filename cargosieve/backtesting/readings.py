"""A table's readings, as a gate would hand them to a policy."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from cargosieve.backtesting.situations import RowSituations
from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING, OTHER, LabelMatcher
from cargosieve.common.messages import listed, quoted, unknown
from cargosieve.errors import InputError
from cargosieve.importing.observed import Observed, reads_numbers
from cargosieve.policies.array_scoring import BLANK, NOT_READ, ArrayScorer, Columns
from cargosieve.policies.policy import Policy
from cargosieve.selective.kinds import Feature
from cargosieve.spreadsheets import Column, Table
from cargosieve.spreadsheets.options import Warn
from cargosieve.spreadsheets.selection import blanked
from cargosieve.trees.graph import Read
from cargosieve.trees.readings import labels_of, taking_blanks

UNREADABLE = -1


class Readings:
    """A table's readings by sensor. A column is parsed when a row first needs it.

    `columns` are those parsed so far, and `observed` is each of their sensors' first reading.
    """

    def __init__(
        self,
        policy: Policy,
        table: Table,
        rows: Ints,
        columns: Mapping[str, str],
        situations: RowSituations,
        warn: Warn,
    ) -> None:
        self._table, self._rows, self._columns, self._warn = table, rows, columns, warn
        self._labels, self.taking_blanks = labels_of(policy), taking_blanks(policy)
        self._scorer = ArrayScorer(policy.scores, self._labels)
        self._values: dict[tuple[str, int], Floats] = {}
        self._donors: dict[str, Ints] = {}
        self._codes = {name: own.missing for name, own in policy.blanks.items()}
        self.columns: list[Column] = []
        self.blank_when_asked: set[str] = set()
        self.observed: dict[str, Observed] = {}
        self.situations = situations

    def values(self, sensor: str, count: int) -> Floats:
        """Each row's reading number `count` of the sensor; NaN where it is unusable."""
        if (key := (sensor, count)) not in self._values:
            self._values[key] = self._parsed(sensor, self._column(*key))[
                self._donors.get(sensor, ...)
            ]
        return self._values[key]

    def features(self) -> dict[str, Feature]:
        """The rows' situations, and the first reading of each sensor that the table has."""
        found = {
            name: Feature(own.astype(np.float64), True)
            for name, own in self.situations.codes.items()
        }
        for sensor, labels in self._labels.items():
            if column := self._table.find(self._columns.get(sensor, sensor), "/column"):
                column = self._with_codes(sensor, column)
                if labels or not reads_numbers(column):
                    codes = column.labels().codes[self._rows]
                    found[sensor] = Feature(np.where(codes < 0, np.nan, codes), True)
                else:
                    values = column.readings(", or pass it to --missing").values[self._rows]
                    found[sensor] = Feature(np.where(np.isfinite(values), values, np.nan), False)
        return found

    def borrow(self, sensor: str, donors: Ints) -> None:
        """Gives each row its donor's readings of the sensor. Call it before any is read."""
        self._donors[sensor] = donors

    def branches(self, node: Read, rows: Ints, start: float, taken: Mapping[str, Ints]) -> Ints:
        """The branch that each row takes, or `UNREADABLE`. `taken` counts all rows' readings."""
        values = np.empty(len(rows))
        counts = taken[node.sensor][rows]
        for count in np.unique(counts).tolist():
            values[counts == count] = self.values(node.sensor, count)[rows[counts == count]]
        if (first := self.observed.get(node.sensor)) and first.blank[rows].any():
            self.blank_when_asked.add(node.sensor)
        known, chosen = ~np.isnan(values), np.full(len(rows), UNREADABLE)
        values, rows = values[known], rows[known]
        if node.score is None and (labels := self._labels[node.sensor]):
            way = {label: n for n, each in enumerate(node.branches) for label in each.labels or ()}
            chosen[known] = np.array([way[label] for label in labels])[values.astype(int)]
            return chosen
        if node.score is not None and node.cuts:
            values = start + self._scorer.values(node.score, self._read(rows, taken), len(rows))
        chosen[known] = np.searchsorted(node.cuts, values, side="right")
        return chosen

    def _read(self, rows: Ints, taken: Mapping[str, Ints]) -> Columns:
        return {
            sensor: [
                np.where(counts[rows] >= count, self.values(sensor, count)[rows], NOT_READ)
                for count in range(1, counts[rows].max(initial=0) + 1)
            ]
            for sensor, counts in taken.items()
        }

    def _column(self, sensor: str, count: int) -> Column:
        """Finds a reading's column. A sensor's repeats are in `name#2`, `name#3` and so on."""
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

    def _with_codes(self, sensor: str, column: Column) -> Column:
        """The column, with the policy's missing codes among its spellings of a blank."""
        return reduce(blanked, self._codes.get(sensor, ()), column)

    def _parsed(self, sensor: str, column: Column) -> Floats:
        """Parses a column into numbers, or into indices of the sensor's labels."""
        takes_blanks = sensor in self.taking_blanks
        self.columns.append(column)
        column = self._with_codes(sensor, column)
        missing = tuple(column.style.missing)
        if not (labels := self._labels[sensor]):
            values = column.readings(", or pass it to --missing").values[self._rows]
            # The policy's codes have a decimal point, whatever the file has.
            values[np.isin(values, column.missing_numbers("."))] = np.nan
            self.observed.setdefault(
                sensor, Observed(sensor, values, None, np.isnan(values), missing)
            )
            return np.where(np.isfinite(values), values, BLANK if takes_blanks else np.nan)
        codes, names = column.labels()
        codes, matcher = codes[self._rows], LabelMatcher(labels)
        seen = np.where(codes < 0, np.nan, codes)
        self.observed.setdefault(sensor, Observed(sensor, seen, names, codes < 0, missing))
        # A missing cell has the code -1, and so takes the last of these.
        matches = [matcher.match(name) for name in (*names, MISSING * takes_blanks)]
        present = np.unique(codes[codes >= 0]).tolist()
        if strangers := [names[code] for code in present if matches[code] is None]:
            self._warn(
                f"the policy has no branch for {listed(strangers)} of {quoted(sensor)}, so a gate "
                f"would refuse those. Importing with --allow-unseen gives it the label {OTHER}"
            )
        places = {label: float(place) for place, label in enumerate(labels)}
        return np.array([places.get(match or "", np.nan) for match in matches])[codes]
