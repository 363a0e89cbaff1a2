"""One column of a table, read as numbers or as labels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import label_key, tidy_label
from cargosieve.common.messages import quoted
from cargosieve.common.spellings import LIMIT, spelt_reading
from cargosieve.errors import InputError
from cargosieve.spreadsheets import dates, numbers
from cargosieve.spreadsheets.compact_dates import compact_readings
from cargosieve.spreadsheets.options import file_error
from cargosieve.spreadsheets.parser import END, MARK_NAMES, Parser

_SAMPLE_CHUNKS = 20
_SAMPLE_CELLS = 1000
_CODE = re.compile(r"[0-9]+|[0-9]{4}(\.[0-9]+)+")
# How an export keeps a spreadsheet from dropping the zeros of a code, or from running a formula.
_AS_TEXT = re.compile(r"""^(?:="([^"]*)"|'([0-9.]+|\s*[-+=@\uff0b\uff0d\uff1d\uff20].*(?<!')))$""")
_TIME_OR_LIMIT = re.compile(r"(?<![^\0])[^\0]*?(?:[:<>≤≥]|[0-9][hmsHMS])[^\0]*")
_PADDED = re.compile(r"0[0-9]")
_NO_DATE = "is no date or time; write it like 2024-01-31"
_AMBIGUOUS_DATE = "is ambiguous: the day or the month may be first. Write dates like 2024-01-31"


@dataclass(frozen=True)
class Style:
    """How a file writes its cells.

    `decimal` is the mark that the user set, and `likely` the one that the file as a whole shows.
    `unit` is what a row of units says. A workbook's column that is `shown_as_percent` holds 0.45
    where it shows 45%.
    """

    decimal: str | None
    likely: str | None
    points_may_group: bool
    missing: frozenset[str] = frozenset()
    unit: str = ""
    shown_as_percent: bool = False


class Numbers(NamedTuple):
    """A column's numbers, NaN where missing, and the `unit` written beside them, if any.

    `firsts` has the index of the first time, date or censored reading, by its kind.
    """

    values: Floats
    unit: str
    firsts: dict[str, int]


class Labels(NamedTuple):
    """A column's sorted label `names`, and each row's index in them, or -1 where missing."""

    codes: Ints
    names: list[str]

    def counts(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.names))


@dataclass(frozen=True, eq=False)
class Column:
    """A column of cells, joined in `chunks`: a string each would take five times the file."""

    name: str
    chunks: list[str]
    rows: Ints
    style: Style

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(chunk.split(END) for chunk in self.chunks)

    def texts(self) -> Iterator[str]:
        """The cells, less the marks that only tell a spreadsheet to take them as text."""
        return map(_unmarked, self.cells())

    def head(self, rows: int) -> "Column":
        return replace(self, chunks=[END.join(islice(self.cells(), rows))], rows=self.rows[:rows])

    def kept(self, keep: NDArray[np.bool_]) -> "Column":
        wanted = iter(keep.tolist())
        parts = (list(compress(chunk.split(END), wanted)) for chunk in self.chunks)
        return replace(self, chunks=[END.join(p) for p in parts if p], rows=self.rows[keep])

    def fault(self, index: int, detail: str) -> InputError:
        """An error about the cell at `index`, which says where that is and what it holds."""
        return file_error(f"{self.place(index)} {detail}")

    def place(self, index: int) -> str:
        cell = next(islice(self.cells(), index, None)).strip()
        return f"row {self.rows[index]}, column {quoted(self.name)}: {quoted(cell)}"

    def sample(self) -> list[str]:
        """Filled cells from across the column."""
        chunks = self.chunks[:: 1 + len(self.chunks) // _SAMPLE_CHUNKS]
        cells = END.join(chunks).split(END)
        sample = list(filter(self.filled, cells[:: 1 + len(cells) // _SAMPLE_CELLS]))
        sample = sample or list(islice(filter(self.filled, self.cells()), _SAMPLE_CELLS))
        return [cell.strip() for cell in sample]

    def numeric_share(self) -> float:
        """The share of numbers and times among the filled cells.

        Readings beyond a limit have no say, as `<10` may also name a band, beside `10-20`.
        """
        sample = self.sample()
        votes = [vote for vote in map(_is_numeric, sample) if vote is not None]
        if sample and not votes:
            distinct = filter(self.filled, dict.fromkeys(self.cells()))
            votes = [v for v in map(_is_numeric, islice(distinct, _SAMPLE_CELLS)) if v is not None]
        return sum(votes) / len(votes) if votes else float(not sample)

    def holds_codes(self) -> bool:
        """Whether the cells are codes with leading zeros, such as tariff headings."""
        sample = [cell for cell in self.sample() if numbers.is_number(cell)]
        if not sample or not all(map(_CODE.fullmatch, sample)):
            return False
        if len(set(map(len, sample))) > 1:
            return min(map(len, sample)) > 3 and any(map(_PADDED.match, sample))
        # The chapters that start with 0 may be too rare for the sample.
        padded = re.compile(rf"(?:^|\0) *(0[0-9][0-9.]{{{max(len(sample[0]) - 2, 0)}}}) *(?=\0|$)")
        found = (each[1] for chunk in self.chunks for each in padded.finditer(chunk))
        return any(map(self.filled, found))

    def readings(self, advice: str = "") -> Numbers:
        """Parses numbers, or times in seconds. A censored reading is `LOWEST` or `HIGHEST`."""
        return self.numbers(advice, spelt=True)

    def numbers(self, advice: str = "", *, spelt: bool = False) -> Numbers:
        """Parses numbers. Raises `InputError`, ending in `advice`, at a cell that is none."""
        parser = Parser(self, self._decimal_mark(), advice, spelt)
        values = np.concatenate([parser.parse(chunk) for chunk in self.chunks])
        absent = np.isin(values, self.missing_numbers(parser.mark))
        values[absent & ~parser.spelt_rows] = np.nan
        parser.check_alike(values)
        return Numbers(values, parser.unit, parser.firsts)

    def missing_numbers(self, mark: str | None = None) -> list[float]:
        """The numbers among the user's spellings of a missing reading."""
        found = (
            numbers.parse_quantity(x, mark or self._decimal_mark()) for x in self.style.missing
        )
        return [float(each.digits) for each in found if each]

    def times(self) -> Floats:
        """Numbers that order the rows by their dates, times or plain numbers; NaN where blank."""
        sample = self.sample()
        numeric = 2 * sum(map(numbers.is_number, sample)) >= len(sample)
        if numeric and not compact_readings(sorted(set(sample))):
            return self.numbers().values
        places: dict[str, int] = {}
        which = np.array([places.setdefault(cell, len(places)) for cell in self.cells()])
        filled = np.array([self.filled(cell) for cell in places])[which]
        if numeric:
            return self._compact_times(list(places), which, filled)
        days_first, months_first = (
            np.array([dates.seconds_of(cell, order) for cell in places], dtype=np.float64)[which]
            for order in dates.ORDERS
        )
        no_day, no_month = (filled & np.isnan(each) for each in (days_first, months_first))
        if (neither := no_day & no_month).any():
            raise self.fault(int(neither.argmax()), _NO_DATE)
        if no_day.any() and no_month.any():
            other = f"has the month first, but {self.place(int(no_month.argmax()))} has the day"
            raise self.fault(int(no_day.argmax()), f"{other}; write them all alike")
        doubt = filled & (days_first != months_first)
        if doubt.any() and not no_day.any() and not no_month.any():
            raise self.fault(int(doubt.argmax()), _AMBIGUOUS_DATE)
        return np.where(filled, months_first if no_day.any() else days_first, np.nan)

    def _compact_times(self, cells: list[str], which: Ints, filled: NDArray[np.bool_]) -> Floats:
        """Parses dates of bare digits. Row `n` holds `cells[which[n]]`."""
        used, place = np.unique(which[filled], return_inverse=True)
        readings = np.array(compact_readings([cells[n] for n in used]), dtype=np.float64)
        if not len(readings):
            return self.numbers().values
        rows = np.flatnonzero(filled)
        if (wrong := np.isnan(readings[0])[place]).any():
            raise self.fault(int(rows[wrong.argmax()]), _NO_DATE)
        ranks = np.array([np.unique(each, return_inverse=True)[1] for each in readings])
        if (doubt := (ranks != ranks[0]).any(axis=0)[place]).any():
            raise self.fault(int(rows[doubt.argmax()]), _AMBIGUOUS_DATE)
        times = np.full(len(which), np.nan)
        times[rows] = readings[0, place]
        return times

    def labels(self) -> Labels:
        """Parses labels. Spellings with one `label_key` merge into the commonest of them."""
        seen: dict[str, int] = {}
        numbered = (seen.setdefault(cell, len(seen)) for cell in self.cells())
        spellings = np.fromiter(numbered, np.int64, len(self.rows))
        texts = self._spelt(list(seen))
        keys = [label_key(text) for text in texts]
        uses = np.bincount(spellings).tolist()
        names = {key: text for _, text, key in sorted(zip(uses, texts, keys, strict=True))}
        present = sorted(names.keys() - numbers.ABSENT - self.style.missing)
        code = {key: place for place, key in enumerate(present)}
        codes = np.array([code.get(key, -1) for key in keys], dtype=np.int64)
        return Labels(codes[spellings], [names[key] for key in present])

    def _spelt(self, cells: list[str]) -> list[str]:
        """Tidies labels. Numeric codes lose a decimal comma, which no gate would send."""
        filled = [cell for cell in cells if self.filled(cell)]
        if any("," in cell for cell in filled) and all(map(numbers.is_number, filled)):
            mark = self._decimal_mark()
            found = [numbers.parse_quantity(cell, mark) for cell in cells]
            cells = [q.digits if q and not q.unit else c for q, c in zip(found, cells, strict=True)]
        return [tidy_label(_unmarked(cell)) for cell in cells]

    def filled(self, cell: str) -> bool:
        text = cell.strip().casefold()
        return text not in numbers.NO_NUMBER and text not in self.style.missing

    def _decimal_mark(self) -> str:
        if self.style.decimal:
            return self.style.decimal
        text = END.join(self.chunks)
        if any(sign in text for sign in ":<>≤≥hmsHMS"):
            # A time or a limit says nothing of how the plain numbers are written.
            text = _TIME_OR_LIMIT.sub("", text)
        proofs = {mark: numbers.proof_of(mark, text) for mark in MARK_NAMES}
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
                f"is ambiguous: the {MARK_NAMES[doubt[0][0]]} may mark decimals or thousands. "
                "Set --decimal to point or comma",
            )
        return "."


def _unmarked(cell: str) -> str:
    return _AS_TEXT.sub(r"\1\2", cell)


def _is_numeric(cell: str) -> bool | None:
    if numbers.is_number(cell):
        return True
    spelt = spelt_reading(cell)
    return spelt is not None and (None if spelt.kind == LIMIT else True)
