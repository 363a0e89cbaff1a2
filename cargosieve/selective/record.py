"""Reads which rows of a history were audited, and the harm of each threat."""

from collections.abc import Iterable

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.input_limits import MAX_MAGNITUDE
from cargosieve.common.labels import label_key
from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes
from cargosieve.spreadsheets import Column, Table
from cargosieve.spreadsheets.options import Warn

_YES, _NO = ("1", "yes", "y", "true"), ("0", "no", "n", "false")
# The share of audits that may lack a finding, as those of the last few days do.
_MOST_PENDING = 0.5


def read_audits(
    table: Table, name: str | None, classes: Classes, used: Iterable[str], warn: Warn
) -> Flags | None:
    """Flags the rows that were drawn at random and opened, or `None` unless it is selective.

    `used` names the columns that have another purpose.
    """
    if classes.opened is None:
        if name is not None:
            detail = "marks the audits among all of the traffic, so it needs --selective too"
            raise InputError(detail, "/audit_column")
        return None
    if name is None:
        return np.zeros(len(classes.rows), np.bool_)
    column = _own_column(table, name, used, "/audit_column")
    codes, names = column.labels()
    keys = [label_key(each) for each in names]
    if strangers := [code for code, key in enumerate(keys) if key not in (*_YES, *_NO)]:
        place = column.place(int(np.isin(codes, strangers).argmax()))
        raise InputError(f"{place} marks no audit; write 1 and 0, or yes and no", "/audit_column")
    drawn = np.array([*(key in _YES for key in keys), False])[codes[classes.rows]]
    audits, pending = classes.count(drawn), classes.count(drawn & ~classes.opened)
    if pending > _MOST_PENDING * audits:
        raise InputError(
            f"{pending:,} of the {audits:,} audits in {quoted(name)} have no finding; an audit is "
            "opened, so write what was found, also where that was nothing",
            "/audit_column",
        )
    if pending:
        warn(f"audits with no finding, taken as not drawn: {pending:,} of {audits:,}")
    if not audits:
        warn(f"no row is marked as an audit in {quoted(name)}")
    return np.asarray(drawn & classes.opened)


def read_harm(
    table: Table, name: str | None, classes: Classes, used: Iterable[str], warn: Warn
) -> Floats | None:
    """Each row's harm: 0 unless it is a known threat. A threat's blank becomes the mean harm."""
    if name is None:
        return None
    column, threat = _own_column(table, name, used, "/harm_column"), classes.threats == 1
    try:
        harm = np.where(threat, column.numbers().values[classes.rows], 0.0)
    except InputError as error:
        raise InputError(error.errors[0].detail, "/harm_column") from None
    if (wrong := (harm < 0) | (harm > MAX_MAGNITUDE)).any():
        place = column.place(int(classes.rows[wrong.argmax()]))
        detail = f"{place} is no harm; give a number from 0 to {MAX_MAGNITUDE:g}"
        raise InputError(detail, "/harm_column")
    if not (harm > 0).any():
        raise InputError(f"no threat has a harm above 0 in {quoted(name)}", "/harm_column")
    if (blank := np.isnan(harm)).any():
        harm[blank] = np.average(harm[threat & ~blank], weights=classes.weights[threat & ~blank])
        warn(f"threats with no {quoted(name)}, each given the mean harm: {classes.count(blank):,}")
    return np.asarray(harm / harm.max())


def _own_column(table: Table, name: str, used: Iterable[str], pointer: str) -> Column:
    column = table.column(name, pointer)
    if any(table.find(other, pointer) is column for other in used):
        raise InputError(
            f"{quoted(name)} already has another use here, as a sensor, the class or an option; "
            "this needs a column of its own",
            pointer,
        )
    return column
