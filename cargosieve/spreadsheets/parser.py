"""Parses a column's cells into numbers, all of one kind and in one unit."""

import math
from typing import Protocol

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.spellings import DATE, LIMIT, SHORT_TIME, TIME, spelt_reading
from cargosieve.errors import InputError
from cargosieve.spreadsheets import numbers

END = "\0"
MARK_NAMES = {".": "point", ",": "comma"}
_DAY = 86_400


class Cells(Protocol):
    @property
    def rows(self) -> Ints: ...
    def filled(self, cell: str) -> bool: ...
    def place(self, index: int) -> str: ...
    def fault(self, index: int, detail: str) -> InputError: ...


class Parser:
    """Parses a column's chunks in order. With `spelt`, it also takes times and censored values."""

    def __init__(self, column: Cells, mark: str, advice: str, spelt: bool) -> None:
        self.column, self.mark, self.advice, self.spelt = column, mark, advice, spelt
        self.done, self.unit, self.unit_index = 0, "", 0
        self.firsts: dict[str, int] = {}
        self.spelt_rows = np.zeros(len(column.rows), dtype=np.bool_)
        self.all_clock_times = True

    def parse(self, chunk: str) -> Floats:
        cells = chunk.split(END)
        # `float` is ten times faster than the full grammar, but would take 1_000 and 1.000 amiss.
        if numbers.OTHER_MARK[self.mark] in chunk or "_" in chunk:
            values = [self._slowly(cell, place) for place, cell in enumerate(cells)]
        else:
            plain = cells if self.mark == "." else chunk.replace(",", ".").split(END)
            values = []
            remaining = map(float, plain)
            while len(values) < len(cells):
                try:
                    values.extend(remaining)
                except ValueError:
                    values.append(self._slowly(cells[len(values)], len(values)))
        self.done += len(cells)
        return np.array(values)

    def check_alike(self, values: Floats) -> None:
        """Refuses a mix of spellings whose order would be a guess."""
        times = {kind: index for kind, index in self.firsts.items() if kind != LIMIT}
        if not times:
            return
        first, *others = sorted(times.values())
        if (plain := ~self.spelt_rows & (np.nan_to_num(values) != 0)).any():
            others = [int(plain.argmax())]
        elif DATE not in times:
            if others and not self.all_clock_times:
                raise self.column.fault(
                    times[SHORT_TIME],
                    f"may be hours or minutes, beside {self.column.place(times[TIME])}; write "
                    "them all with hours, minutes and seconds, like 0:05:48",
                )
            return
        if others:
            detail = f"is not written like {self.column.place(first)}. Correct it{self.advice}"
            raise self.column.fault(others[0], detail)

    def _slowly(self, cell: str, place: int) -> float:
        index = self.done + place
        if not self.column.filled(cell):
            return math.nan
        found = numbers.parse_quantity(cell, self.mark)
        if found is None:
            return self._spelt(cell, index)
        if found.unit and not self.unit:
            self.unit, self.unit_index = found.unit, index
        elif found.unit and found.unit != self.unit:
            first = self.column.place(self.unit_index)
            raise self.column.fault(index, f"has another unit than {first}; use one throughout")
        return float(found.digits)

    def _spelt(self, cell: str, index: int) -> float:
        if not self.spelt or (found := spelt_reading(cell)) is None:
            style = f" with a decimal {MARK_NAMES[self.mark]}" if numbers.is_number(cell) else ""
            raise self.column.fault(index, f"is not a number{style}. Correct it{self.advice}")
        self.firsts.setdefault(found.kind, index)
        self.spelt_rows[index] = True
        if found.kind != LIMIT:
            self.all_clock_times &= found.value < _DAY and cell.strip()[2:3] == ":"
        return found.value
