"""One column of a table, read as numbers or as labels."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import label_key, tidy_label
from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.spreadsheets import numbers
from cargosieve.spreadsheets.options import file_error

END = "\0"
_SAMPLE_CHUNKS = 20
_SAMPLE_CELLS = 1000
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Style:
    """How a file writes its cells.

    `decimal` is the mark that the user set, and `likely` the one that the file as a whole shows.
    """

    decimal: str | None
    likely: str | None
    points_may_group: bool
    missing: frozenset[str]


class Numbers(NamedTuple):
    """NaN where missing. `unit` is what was written beside the numbers, if anything."""

    values: Floats
    unit: str


class Labels(NamedTuple):
    """By row, the place of its label in `names`, or -1 where missing. `names` are sorted."""

    codes: Ints
    names: list[str]

    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are kept joined in `chunks`: a string object each would take five times the file."""

    name: str
    chunks: list[str]
    rows: Ints
    style: Style

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(chunk.split(END) for chunk in self.chunks)

    def head(self, rows: int) -> "Column":
        return replace(self, chunks=[END.join(islice(self.cells(), rows))], rows=self.rows[:rows])

    def fault(self, index: int, detail: str) -> InputError:
        """An error about the cell at `index`, which says where that is and what it holds."""
        return file_error(f"{self.place(index)} {detail}")

    def place(self, index: int) -> str:
        cell = next(islice(self.cells(), index, None)).strip()
        return f"row {self.rows[index]}, column {quoted(self.name)}: {quoted(cell)}"

    def numeric_share(self) -> float:
        """The share of numbers among the filled cells, from a sample across the column."""
        chunks = self.chunks[:: 1 + len(self.chunks) // _SAMPLE_CHUNKS]
        cells = END.join(chunks).split(END)
        sample = list(filter(self._filled, cells[:: 1 + len(cells) // _SAMPLE_CELLS]))
        sample = sample or list(islice(filter(self._filled, self.cells()), _SAMPLE_CELLS))
        return sum(map(numbers.is_number, sample)) / len(sample) if sample else 1.0

    def numbers(self, advice: str = "") -> Numbers:
        """Raises `InputError`, ending in `advice`, at the first cell that holds no number."""
        parser = _Parser(self, self._decimal_mark(), advice)
        values = np.concatenate([parser.parse(chunk) for chunk in self.chunks])
        stand_ins = [numbers.parse_quantity(text, parser.mark) for text in self.style.missing]
        values[np.isin(values, [float(each.digits) for each in stand_ins if each])] = np.nan
        return Numbers(values, parser.unit)

    def labels(self) -> Labels:
        """Spellings with one `label_key` are one label, written as most rows write it."""
        seen: dict[str, int] = {}
        spellings = np.fromiter(
            (seen.setdefault(cell, len(seen)) for cell in self.cells()), np.int64, len(self.rows)
        )
        texts = self._spelt(list(seen))
        keys = [label_key(text) for text in texts]
        uses = np.bincount(spellings).tolist()
        names = {key: text for _, text, key in sorted(zip(uses, texts, keys, strict=True))}
        present = sorted(names.keys() - numbers.ABSENT - self.style.missing)
        code = {key: place for place, key in enumerate(present)}
        codes = np.array([code.get(key, -1) for key in keys], dtype=np.int64)
        return Labels(codes[spellings], [names[key] for key in present])

    def _spelt(self, cells: list[str]) -> list[str]:
        """Codes that are all numbers lose a decimal comma, which no gate would send."""
        filled = [cell for cell in cells if self._filled(cell)]
        if any("," in cell for cell in filled) and all(map(numbers.is_number, filled)):
            mark = self._decimal_mark()
            found = [numbers.parse_quantity(cell, mark) for cell in cells]
            cells = [q.digits if q and not q.unit else c for q, c in zip(found, cells, strict=True)]
        return [tidy_label(cell) for cell in cells]

    def _filled(self, cell: str) -> bool:
        text = cell.strip().casefold()
        return text not in numbers.NO_NUMBER and text not in self.style.missing

    def _decimal_mark(self) -> str:
        if self.style.decimal:
            return self.style.decimal
        text = END.join(self.chunks)
        proofs = {mark: numbers.proof_of(mark, text) for mark in _MARK_NAMES}
        proven = {m: text.count(END, 0, at) for m, at in proofs.items() if at is not None}
        if len(proven) == 2:
            other = f"has a decimal comma, but {self.place(proven['.'])} has a decimal point"
            raise self.fault(proven[","], f"{other}; write them all alike")
        if mark := next(iter(proven), self.style.likely):
            return mark
        # Where 1.234 stands beside 987, it may well be the larger.
        points = self.style.points_may_group or re.search(r"\0-?[0-9]{3}\0", f"\0{text}\0")
        doubt = re.search(r"[.,][0-9]" if points else r",[0-9]", text)
        if doubt:
            raise self.fault(
                text.count(END, 0, doubt.start()),
                f"is ambiguous: the {_MARK_NAMES[doubt[0][0]]} may mark decimals or thousands. "
                "Set --decimal to point or comma",
            )
        return "."


class _Parser:
    """Turns a column's chunks into numbers, in order, and holds them to one unit."""

    def __init__(self, column: Column, mark: str, advice: str) -> None:
        self.column, self.mark, self.advice = column, mark, advice
        self.done, self.unit, self.unit_index = 0, "", 0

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

    def _slowly(self, cell: str, place: int) -> float:
        text, index = cell.strip().casefold(), self.done + place
        if text in numbers.NO_NUMBER or text in self.column.style.missing:
            return math.nan
        found = numbers.parse_quantity(cell, self.mark)
        if found is None:
            style = f" with a decimal {_MARK_NAMES[self.mark]}" if numbers.is_number(cell) else ""
            raise self.column.fault(index, f"is not a number{style}. Correct it{self.advice}")
        if found.unit and not self.unit:
            self.unit, self.unit_index = found.unit, index
        elif found.unit and found.unit != self.unit:
            first = self.column.place(self.unit_index)
            raise self.column.fault(index, f"has another unit than {first}; use one throughout")
        return float(found.digits)
