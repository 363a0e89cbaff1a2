"""The class of each row of a history: threat or harmless, by what the inspection found."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING, label_key
from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.column import Labels
from cargosieve.spreadsheets.numbers import ABSENT
from cargosieve.spreadsheets.options import Warn

Values = str | int | Sequence[str | int]

_NO_CLASS = ("na", ".")
# Findings that say that there is none, which a selective record takes as it does a blank.
_UNOPENED = re.compile(r"(not|un|non|no)[ _-]?(inspect|open|exam|check|select)\w*|unknown|pending")
_MANY_ROWS = 100
_HEAVIEST = 10**15
_BLANK_ADVICE = (
    "Were the containers with a blank finding opened? If not, learn and backtest with --selective. "
    'If they were, and nothing was found, pass --harmless ""'
)


@dataclass(frozen=True)
class Classes:
    """The rows that have a class: their indices `rows`, and `threats` as 1 or 0 for each.

    `weights` are above 0. Whole ones count containers; any others are a sample's weights. A
    selective record keeps every row: those not `opened` have no class, and are 0 in `threats`.
    """

    rows: Ints
    threats: Ints
    left_out: int
    weights: Floats
    opened: NDArray[np.bool_] | None = None

    @cached_property
    def tallied(self) -> bool:
        return bool((self.weights == self.weights.round()).all())

    @cached_property
    def evidence(self) -> Floats:
        """Row weights; a sample's are scaled to add up to Kish's effective size by class."""
        if self.tallied:
            return self.weights
        weights = self.weights / self.weights.max()
        sums, squares = (np.bincount(self.threats, weights**n)[self.threats] for n in (1, 2))
        return np.asarray(weights * sums / squares)

    def take(self, kept: Ints) -> "Classes":
        opened = None if self.opened is None else self.opened[kept]
        return Classes(
            self.rows[kept], self.threats[kept], self.left_out, self.weights[kept], opened
        )

    def count(self, which: NDArray[np.bool_]) -> int:
        """Counts the containers in the flagged rows."""
        return int(self.weights[which].sum() if self.tallied else which.sum())

    def summary(self) -> dict[str, Any]:
        harmless, threats = (self.count(self.threats == threat) for threat in (0, 1))
        counts = {"rows": harmless + threats, "harmless": harmless, "threats": threats}
        if self.opened is not None:
            unopened = self.count(~self.opened)
            return counts | {"harmless": harmless - unopened, "rows_without_class": unopened}
        return counts | {"rows_without_class": self.left_out}


def read_classes(
    column: Column,
    threat: Values,
    harmless: Values,
    warn: Warn,
    weighing: Column | None = None,
    selective: bool = False,
) -> Classes:
    """Reads the class column. Every other value is harmless, unless `harmless` lists them.

    A blank is a class only where it is named, as the empty text.
    """
    labels = column.labels()
    places = {label_key(name): place for place, name in enumerate(labels.names)}
    if not places:
        raise InputError(f"column {quoted(column.name)} is empty", "/class_column")
    codes, names = _with_blanks(column, labels, [*_texts(threat), *_texts(harmless)], places)
    threats, unseen = _find(threat, places)
    if not threats and not unseen:
        raise InputError(f"is required; the classes are {listed(labels.names)}", "/threat")
    harmless_places, unseen_harmless = _find(harmless, places)
    if threats & harmless_places:
        both = listed([names[place] for place in sorted(threats & harmless_places)])
        raise InputError(f"{both} cannot be both a threat and harmless", "/harmless")
    if not harmless_places and not unseen_harmless:
        harmless_places = {p for key, p in places.items() if key not in _NO_CLASS} - threats
        if unopened := {p for key, p in places.items() if _UNOPENED.fullmatch(key)} - threats:
            words = listed([names[place] for place in sorted(unopened)])
            if selective:
                harmless_places -= unopened
                warn(f"rows marked {words} count as not opened; --harmless names those that were")
            else:
                warn(
                    f"rows marked {words} count as harmless. If they were not opened, learn and "
                    "backtest with --selective"
                )
        if len(harmless_places) > 1 and threats:
            others = listed([names[place] for place in sorted(harmless_places)])
            warn(f"{others} all count as harmless; --harmless names the only ones that should")
    if unseen or unseen_harmless:
        lacking, found = listed(unseen + unseen_harmless), listed(labels.names)
        warn(f"no row has the class {lacking}; column {quoted(column.name)} holds {found}")
    is_threat = np.isin(codes, list(threats))
    classed = is_threat | np.isin(codes, list(harmless_places))
    if selective:
        return _whole_record(column, classed, is_threat, labels.codes < 0, weighing)
    if left_out := int((~classed).sum()):
        advice = f". {_BLANK_ADVICE}" if (codes < 0).any() else ""
        warn(f"rows left out for having no class: {left_out:,}{advice}")
    elif _doubtful_blanks(labels.codes < 0, is_threat):
        warn(
            f"rows with a blank finding count as harmless: {(labels.codes < 0).sum():,}, though "
            "others are marked so. If they were not opened, learn and backtest with --selective"
        )
    weights = np.ones(len(codes)) if weighing is None else _weights(weighing, classed)
    rows = np.flatnonzero(classed & (weights > 0))
    return Classes(rows, is_threat[rows].astype(np.int64), left_out, weights[rows])


def _doubtful_blanks(blank: NDArray[np.bool_], is_threat: NDArray[np.bool_]) -> bool:
    """Whether most harmless rows are blank, in a file that also has a word for harmless."""
    harmless = blank[~is_threat]
    return len(harmless) >= _MANY_ROWS and 0.5 < harmless.mean() < 1


def _whole_record(
    column: Column,
    classed: NDArray[np.bool_],
    is_threat: NDArray[np.bool_],
    blank: NDArray[np.bool_],
    weighing: Column | None,
) -> Classes:
    """Keeps the rows that have no class, as containers that were not opened."""
    if blank.any() and classed[blank].all():
        raise InputError(
            f"with --selective, a blank in {quoted(column.name)} means that the container was not "
            "opened, so it cannot be a class too",
            "/threat" if is_threat[blank].all() else "/harmless",
        )
    if is_threat.any() and not (classed & ~is_threat).any():
        raise InputError(
            f"every finding in {quoted(column.name)} is a threat; a selective record must also "
            "show which containers were opened and found harmless",
            "/class_column",
        )
    every = np.ones(len(classed), np.bool_)
    weights = np.ones(len(classed)) if weighing is None else _weights(weighing, every)
    rows = np.flatnonzero(weights > 0)
    return Classes(rows, is_threat[rows].astype(np.int64), 0, weights[rows], classed[rows])


def _with_blanks(
    column: Column, labels: Labels, named: list[str], places: dict[str, int]
) -> tuple[Ints, list[str]]:
    """Gives each named spelling of a blank its own code, as an empty cell is not `n/a`."""
    codes, names = labels.codes.copy(), list(labels.names)
    parts = (part for text in named if label_key(text) not in places for part in text.split(","))
    if wanted := {_key(part) for part in parts} & ABSENT:
        keys = np.array([_key(cell) for cell in compress(column.cells(), codes < 0)], dtype=object)
        blanks = np.flatnonzero(codes < 0)
        for key in sorted(wanted.intersection(keys)):
            places[key] = codes[blanks[keys == key]] = len(names)
            names.append(key)
    return codes, names


def _weights(column: Column, classed: NDArray[np.bool_]) -> Floats:
    weights = column.numbers().values
    if (wrong := classed & ~((weights >= 0) & (weights <= _HEAVIEST))).any():
        detail = f"is no weight; give a number from 0 to {_HEAVIEST:,}"
        raise column.fault(int(wrong.argmax()), detail)
    return weights


def require_both(classes: Classes, column: Column) -> None:
    if 0 < classes.threats.sum() < len(classes.rows):
        return
    lacking = "harmless" if classes.threats.any() else "a threat"
    codes, names = column.labels()
    left = ""
    if classes.left_out:
        advice = f". {_BLANK_ADVICE}" if (codes < 0).any() else ""
        left = f". Rows left out for having no class: {classes.left_out:,}{advice}"
    if weightless := len(codes) - len(classes.rows) - classes.left_out:
        left += f". Rows left out for a weight of 0: {weightless:,}"
    raise InputError(
        f"the history has one class only: no row is {lacking}. Column {quoted(column.name)} holds "
        f"{listed(names)}; both threats and harmless rows are needed{left}",
        "/threat",
    )


def _texts(values: Values) -> list[str]:
    return list(map(str, [values] if isinstance(values, str | int) else values))


def _key(value: str) -> str:
    """A value's `label_key`, with `(missing)` for the blank, which a web form cannot send."""
    return "" if (key := label_key(value)) == MISSING else key


def _find(values: Values, places: dict[str, int]) -> tuple[set[int], list[str]]:
    """Looks values up, and returns their codes and those not found. `a,b` may be two values."""
    wanted = []
    for value in _texts(values):
        wanted += [value] if _key(value) in places else value.split(",")
    found = {places[_key(value)] for value in wanted if _key(value) in places}
    return found, [value for value in wanted if _key(value) not in places]
