"""A preview of a table, for a user who has yet to pick its columns."""

from collections import Counter
from itertools import compress, islice
from typing import Any

import numpy as np

from cargosieve.common.input_limits import MAX_COLUMNS
from cargosieve.common.labels import MISSING, label_key
from cargosieve.common.messages import quoted, shortened
from cargosieve.errors import InputError
from cargosieve.importing.imported import Document
from cargosieve.importing.observed import reads_numbers
from cargosieve.importing.roc_columns import role_of
from cargosieve.spreadsheets import Column, ReadOptions, read_table
from cargosieve.spreadsheets.numbers import ABSENT
from cargosieve.spreadsheets.options import Warn

_SAMPLE_ROWS = 10
_COMMONEST = 20
# Values are counted in this many cells from the top: telling a million readings apart is slow.
_COUNTED_CELLS = 500_000


def preview(data: bytes, tally: str | None = None, **layout: Any) -> Document:
    """Describes each column. Of the one named `tally`, it also counts every value in every row."""
    warnings: list[str] = []
    table = read_table(data, ReadOptions(**layout), warnings.append, recognises=role_of)
    columns = [column for column in table.columns if column.name]
    counted = max(1, _COUNTED_CELLS // max(len(columns), 1))
    heads = [column.head(counted) for column in columns]
    cells = zip(*(islice(column.cells(), _SAMPLE_ROWS) for column in columns), strict=True)
    return {
        "rows": len(table.rows),
        "rows_counted": len(heads[0].rows) if heads else 0,
        "columns": [_described(head, warnings.append) for head in heads],
        "sample": [[shortened(cell.strip()) for cell in row] for row in cells],
        "warnings": warnings,
    } | ({} if tally is None else {"tally": _tally(table.column(tally, "/tally"))})


def _tally(column: Column) -> list[Document]:
    """Each value, commonest first, and then each spelling of a blank, which a class can name."""
    labels = column.labels()
    if len(labels.names) > MAX_COLUMNS - len(ABSENT):
        many = f"has {len(labels.names):,} different values, too many for findings"
        raise InputError(f"column {quoted(column.name)} {many}", "/tally")
    named = Counter(dict(zip(labels.names, labels.counts().tolist(), strict=True)))
    blanks = Counter[str]()
    for cell, rows in Counter(compress(column.cells(), labels.codes < 0)).items():
        blanks[label_key(cell) or MISSING] += rows
    return [
        {"value": value, "rows": rows, "blank": counts is blanks}
        for counts in (named, blanks)
        for value, rows in counts.most_common()
        if counts is named or value in ABSENT
    ]


def _described(column: Column, warn: Warn) -> Document:
    """Summarizes a column. A fault is only a warning, as the user may not want the column."""
    numeric = reads_numbers(column)
    counts, names, missing = np.zeros(0, dtype=np.int64), [], 0
    try:
        labels = column.labels()
        counts, names, missing = labels.counts(), labels.names, int((labels.codes < 0).sum())
        if numeric and role_of(column.name) != "threshold":
            missing = int(np.isnan(column.readings().values).sum())
    except InputError as error:
        warn(error.errors[0].detail)
    commonest = np.argsort(-counts, kind="stable")[:_COMMONEST].tolist()
    return {
        "name": column.name,
        "kind": "numeric" if numeric else "categorical",
        "missing": missing,
        "distinct": len(names),
        "values": [{"value": names[place], "rows": int(counts[place])} for place in commonest],
        "roc_role": role_of(column.name),
    }
