"""The cells that a user picks by their value: rows to keep, and readings that are missing."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Ints
from cargosieve.common.labels import label_key
from cargosieve.common.messages import listed, quoted
from cargosieve.errors import InputError
from cargosieve.spreadsheets.column import Column
from cargosieve.spreadsheets.numbers import ABSENT, OTHER_MARK, parse_quantity
from cargosieve.spreadsheets.options import Warn
from cargosieve.spreadsheets.parser import END


class Condition(NamedTuple):
    column: str
    value: str
    wanted: bool

    @classmethod
    def of(cls, text: str) -> "Condition":
        column, equals, value = text.partition("=")
        if not equals or not column.strip("! ") or column.endswith(("<", ">")):
            detail = f"{quoted(text)} should look like scanner=new or scanner!=old"
            raise InputError(detail, "/where")
        return cls(column.removesuffix("!").strip(), value.strip(), not column.endswith("!"))


def matching(
    column: Column, conditions: list[Condition], in_blocks: bool, warn: Warn
) -> NDArray[np.bool_]:
    """The rows with any of the wanted values and none of the others. `a,b` is two values."""
    codes, names = column.labels()
    if in_blocks and all(condition.value for condition in conditions):
        codes = filled_down(codes)
    places = {label_key(name): place for place, name in enumerate(names)}
    places |= dict.fromkeys(ABSENT, -1) if (codes < 0).any() else {}
    picked: dict[bool, list[int]] = {True: [], False: []}
    for _, text, wanted in conditions:
        whole = next((t for t in (text, text.replace(",", ".")) if label_key(t) in places), None)
        for value in text.split(",") if whole is None else [whole]:
            lacking = f"no row has {quoted(value)} in column {quoted(column.name)}"
            if label_key(value) in places:
                picked[wanted].append(places[label_key(value)])
            elif wanted:
                raise InputError(f"{lacking}, which holds {listed(names) or 'nothing'}", "/where")
            else:
                warn(f"{lacking}, so --where leaves none out for that")
    keep = ~np.isin(codes, picked[False])
    return keep & np.isin(codes, picked[True]) if picked[True] else keep


def filled_down(codes: Ints) -> Ints:
    """Fills each blank with the label above it."""
    return codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]


def blanked(column: Column, value: str) -> Column:
    """The column, with one more spelling of a missing reading."""
    missing = column.style.missing | {label_key(value), value.strip().casefold()}
    return replace(column, style=replace(column.style, missing=missing))


def holds(column: Column, value: str) -> bool:
    """Whether a cell has this value, as a label or as a number."""
    if any(f"{END}{value}{END}" in f"{END}{chunk}{END}" for chunk in column.chunks):
        return True
    amounts = [float(found.digits) for mark in OTHER_MARK if (found := parse_quantity(value, mark))]
    if amounts and column.numeric_share() == 1:
        with suppress(InputError):
            return bool(np.isin(column.readings().values, amounts).any())
    return label_key(value) in map(label_key, set(column.cells()))
