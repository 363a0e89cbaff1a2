"""The numbers of trials behind an ROC curve, where its file has counts."""

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.input_limits import MAX_TRIALS
from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.importing.roc_columns import find_counts, find_total
from cargosieve.spreadsheets import Column, Table
from cargosieve.spreadsheets.options import Warn

# A rate may be printed to two decimals.
_PRINTED = 0.0051


def counted_trials(table: Table, rates: dict[str, Floats], warn: Warn) -> dict[str, int]:
    """By type, the size of its class: the smallest, if rows differ. `rates` are "fpr" and "tpr"."""
    trials = {}
    for kind, role in (("good", "fpr"), ("bad", "tpr")):
        counts, total = find_counts(table, role), find_total(table, role)
        # A lone P is often a p-value, and a lone N all the rows.
        if counts is None and (total is None or len(total.name.strip()) == 1):
            continue
        columns = [own for own in (counts or [total]) if isinstance(own, Column)]
        if size := _class_size(columns, bool(counts and counts[2]), rates[role]):
            trials[kind] = size
        elif counts:
            warn(
                f"{listed([own.name for own in columns])} are not whole counts that give the "
                f"{role}, so it is taken as exact; give the sensor `trials` to say how sure it is"
            )
    return trials


def _class_size(columns: list[Column], has_total: bool, rates: Floats) -> int | None:
    """`columns` are a total alone, or the flagged count and then the total or the rest."""
    try:
        counts = np.array([column.numbers().values for column in columns])
    except InputError:
        return None
    used = ~np.isnan(rates) & ~np.isnan(counts).any(axis=0)
    counts, rates = counts[:, used], rates[used]
    sizes = counts[-1] if has_total else counts.sum(axis=0)
    if not len(sizes) or not ((sizes >= 1) & (sizes <= MAX_TRIALS)).all():
        return None
    whole = np.allclose(counts, counts.round(), rtol=0, atol=1e-6)
    fits = (
        np.abs(counts[0] / sizes - rates).max() <= _PRINTED
        if len(columns) > 1
        else (np.ptp(sizes) == 0 and sizes[0] > 1)
    )
    return round(sizes.min()) if whole and fits else None
