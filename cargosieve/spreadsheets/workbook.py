"""The rows of one sheet of an xlsx workbook."""

import io
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from cargosieve.common import input_limits
from cargosieve.common.messages import listed, quoted, unknown
from cargosieve.errors import InputError
from cargosieve.spreadsheets.archive import damage_reported, open_archive
from cargosieve.spreadsheets.options import Row, Warn, file_error

_SHEET_ROWS = 2**20
_SAMPLE_ROWS = 30
_DAY_ZERO = datetime(1899, 12, 31)
_EXPECTED = "an xlsx workbook"


def workbook_rows(
    data: bytes,
    sheet: str | None,
    fit: Callable[[list[str]], int],
    warn: Warn,
    percentages: set[int],
) -> Iterator[Row]:
    """Reads the named sheet, or else the one with the row that `fit` scores best as a header.

    `percentages` gains the place of each column that is shown in percent, as the rows go by.
    """
    import openpyxl

    with damage_reported(_EXPECTED), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        if "content.xml" in open_archive(data, input_limits.MAX_UNPACKED_BYTES).namelist():
            raise file_error("the file is OpenDocument, which is not read; save it as xlsx or CSV")
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        sheets = {str(each.title): each for each in book.worksheets}
    if sheet is None:
        return _rows(_likeliest(sheets, fit, warn), percentages)
    for title, each in sheets.items():
        if title.strip().casefold() == sheet.strip().casefold():
            return _rows(each, percentages)
    raise InputError(unknown("sheet", sheet, sheets), "/sheet")


def _likeliest(sheets: dict[str, Any], fit: Callable[[list[str]], int], warn: Warn) -> Any:
    merits = {}
    for title, sheet in sheets.items():
        rows = [row for _, row in islice(_rows(sheet, set()), _SAMPLE_ROWS) if row]
        wide = sum(len(row) > 1 for row in rows) > 1
        merits[title] = max(map(fit, rows), default=0), sheet.sheet_state == "visible", wide
    if not merits:
        raise file_error("the workbook has no sheet of cells")
    first, *others = [title for title, merit in merits.items() if merit == max(merits.values())]
    if others:
        warn(f"read only sheet {quoted(first)}, not {listed(others)}; --sheet picks another")
    return sheets[first]


def _rows(sheet: Any, percentages: set[int]) -> Iterator[Row]:
    cells = 0
    with damage_reported(_EXPECTED):
        # Many writers state a wrong size, and the reader would cut the sheet to it.
        sheet.reset_dimensions()
        for number, values in enumerate(sheet.iter_rows(), 1):
            cells += len(values)
            if number > _SHEET_ROWS or cells > input_limits.MAX_CELLS:
                raise file_error(f"the sheet is too large at row {number}; save it as CSV")
            row = ["" if cell.value is None else _shown(cell, percentages) for cell in values]
            while row and not row[-1]:
                row.pop()
            yield number, row


def _shown(cell: Any, percentages: set[int]) -> str:
    if type(cell.value) in (int, float) and cell.has_style:
        form = cell.number_format
        if form.endswith("%") and not form.endswith("\\%"):
            percentages.add(cell.column - 1)
        elif type(cell.value) is int and not form.strip("0"):
            return str(cell.value).zfill(len(form))
    return _text(cell.value)


def _text(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal shows that the point is no thousands mark, as it may be in 1.234.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime) and _DAY_ZERO < value < datetime(1900, 2, 1):
        # A time of 24 hours or more, in a cell that is formatted as a time of day.
        return str(value - _DAY_ZERO)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value).upper() if isinstance(value, bool) else str(value).replace("\0", "")
