"""Finds containers that fill several rows, as with one row for each line of a declaration."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hashing import hash_rows
from cargosieve.common.messages import quoted
from cargosieve.importing.classes import Classes
from cargosieve.importing.observed import Observed
from cargosieve.spreadsheets import Column, Table

# Repeats matter from this share of the rows, and are evident from this many sets in each class.
_NOTABLE, _LEAST_SETS = 0.02, 8
# A value with more rows than this, on average, is a kind of container and not one container.
_MOST_ROWS_EACH = 25
# A container's rows differ in class at most this often, relative to random pairs of rows.
_MIXED = 0.1
# Equal rows must be this many times as common as independent columns would make them.
_EXCESS = 5


class Repeats(NamedTuple):
    """Each classed row's `container`, told by a `column` or, if that is `None`, by its readings."""

    container: Ints
    column: str | None

    def __str__(self) -> str:
        count = len(self.container) - len(np.unique(self.container))
        shared = "readings" if self.column is None else quoted(self.column)
        return (
            f"{count:,} rows repeat the {shared} and the finding of another row, as if one "
            "container filled several rows"
        )


def find_repeats(
    table: Table, readings: Sequence[Column], others: Collection[str | None], classes: Classes
) -> Repeats | None:
    """Looks for a spare column that identifies containers, and then for rows that are copies.

    `others` name the columns with another use than `readings`. Rows of one kind of
    container also share readings. But their findings differ now and then, and they are about as
    common as the columns' own frequencies make them.
    """
    used = [*readings, *(table.find(name, "/file") for name in others if name is not None)]
    for column in table.columns:
        if column not in used:
            codes = _codes(column, classes.rows)
            if _are_containers(codes, classes.threats):
                return Repeats(codes, column.name)
    together, by_chance = np.zeros(len(classes.rows), np.int64), np.ones(2)
    for column in readings:
        codes = _codes(column, classes.rows, blanks_differ=False)
        together = np.unique(together * len(codes) + codes, return_inverse=True)[1]
        if together.max() + 1 > (1 - _NOTABLE) * len(together):
            return None
        by_chance *= _match_rates(codes, classes.threats)
    in_excess = (_match_rates(together, classes.threats) > _EXCESS * by_chance).all()
    if in_excess and _are_containers(together, classes.threats):
        return Repeats(together, None)
    return None


def without_repeats(
    repeats: Repeats,
    classes: Classes,
    sensors: Mapping[str, Observed],
    *,
    copies_share: Sequence[Ints] | None = None,
) -> tuple[Classes, dict[str, Observed], Ints]:
    """Keeps one row of each container, and also returns the kept rows' containers.

    With `copies_share`, only rows that are equal in those codes and in every reading are dropped.
    The answer follows from the rows' content, and not from their order.
    """
    found = classes.threats if classes.opened is None else classes.threats + classes.opened
    digests = hash_rows([*(each.values for each in sensors.values()), found, *(copies_share or ())])
    keys = repeats.container if copies_share is None else hash_rows([repeats.container], digests)
    order = np.argsort(digests, kind="stable")
    kept = np.sort(order[np.unique(keys[order], return_index=True)[1]])
    contents = np.zeros(repeats.container.max() + 1, np.uint64)
    np.add.at(contents, repeats.container[kept], digests[kept])
    containers = np.argsort(np.argsort(contents))[repeats.container[kept]]
    return (
        classes.take(kept),
        {name: sensor.take(kept) for name, sensor in sensors.items()},
        containers,
    )


def _codes(column: Column, rows: Ints, blanks_differ: bool = True) -> Ints:
    """Numbers the distinct cells, in no particular order."""
    hashes = np.fromiter(map(hash, column.cells()), np.int64, len(column.rows))[rows]
    if blanks_differ:
        hashes = np.where(hashes == hash(""), np.arange(len(rows)), hashes)
    return np.unique(hashes, return_inverse=True)[1]


def _by_class(codes: Ints, threats: Ints) -> Ints:
    return np.bincount(2 * codes + threats, minlength=2 * codes.max() + 2).reshape(-1, 2).T


def _match_rates(codes: Ints, threats: Ints) -> Floats:
    """By class, the chance that two of its rows have the same code."""
    counts = _by_class(codes, threats).astype(np.float64)
    rows = counts.sum(axis=1)
    return np.asarray((counts * (counts - 1)).sum(axis=1) / np.maximum(rows * (rows - 1), 1))


def _are_containers(codes: Ints, threats: Ints) -> bool:
    """Whether many codes have a few rows each, in both classes, and nearly none has both."""
    counts, rows = _by_class(codes, threats), len(codes)
    sizes = counts.sum(axis=0)
    repeated = rows - len(sizes)
    if repeated < _NOTABLE * rows or (counts > 1).sum(axis=1).min() < _LEAST_SETS:
        return False
    if (counts.sum(axis=1) > _MOST_ROWS_EACH * (counts > 0).sum(axis=1)).any():
        return False
    share = threats.mean()
    mixed_by_chance = (1 - share**sizes - (1 - share) ** sizes).sum()
    return bool(counts.all(axis=0).sum() <= _MIXED * mixed_by_chance)
