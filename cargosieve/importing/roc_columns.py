"""Recognizes the columns of an ROC export, by the names that common programs give them."""

import re
from collections.abc import Mapping

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column, Table, name_key
from cargosieve.spreadsheets.numbers import is_number
from cargosieve.spreadsheets.options import Warn

# Matched against the heading in lower case, with only its letters and digits. R turns
# "1-specificity" into "X1.specificity", and SAS writes "_1MSPEC_".
_SPECIFICITY = "(specificit(y|ies|e|at)|spec|sp|spezifitat|especificidade?)"
_SENSITIVITY = "(sensitivit(y|ies|at)|sensit|sens|se|sensibilite|sensibilidade?)"
_RATE = "(rates?|fraction|ratio|probability)"
_COMPLEMENT = "(x?1|x?100|one)(m|minus)?"
_HEADINGS = {
    "fpr": f"fprs?|fpf|pfa?|far|fallout|false(positives?|alarms?){_RATE}|falsealarms?|fprate"
    f"|probabilityoffalsealarm|{_COMPLEMENT}{_SPECIFICITY}",
    "specificity": f"{_SPECIFICITY}|tnr|truenegatives?{_RATE}",
    "tpr": f"tprs?|tpf|pd|recall|hitrate|truepositives?{_RATE}|detection{_RATE}?|tprate"
    f"|probabilityofdetection|{_SENSITIVITY}",
    "fnr": f"fnr|missrate|falsenegatives?{_RATE}|{_COMPLEMENT}{_SENSITIVITY}",
    "threshold": "(alarm|decision|score)?thr(es(h(old)?)?)?s?(value)?|cut(off|point)?s?(value)?"
    "|criterion(values?)?|positiveif.*|prob",
}
_COUNTS = {
    "tp": "tps?|truepos(itives?)?|hits|detected|detections",
    "fn": "fns?|falseneg(atives?)?|miss(es|ed)",
    "fp": "fps?|falsepos(itives?)?|falsealarms?",
    "tn": "tns?|trueneg(atives?)?|correctrejections?",
    "positives": "p|pos|positives|threats",
    "negatives": "neg|negatives|n|harmless",
}
_ROLES = {
    role: re.compile(f"(?:pct|percent)?({pattern})(?:in)?(pct|percent(age)?)?")
    for role, pattern in _HEADINGS.items()
}
_COUNT_ROLES = {
    role: re.compile(f"(n|num|numberof)?({pattern})(count)?") for role, pattern in _COUNTS.items()
}
_CONFUSION = {role: _COUNT_ROLES[role] for role in ("tp", "fn", "fp", "tn")}
_FLAGGED_AND_REST = {"fpr": ("fp", "tn", "negatives"), "tpr": ("tp", "fn", "positives")}
_UNNAMED = re.compile(r"(unnamed:? 0)?")
_COMPARISON = re.compile(r"\(? *[<>≤≥]")
_UNACCENTED = str.maketrans("äé", "ae")
AXES = (("fpr", "specificity"), ("tpr", "fnr"), ("threshold",))


def role_of(heading: str) -> str | None:
    return _role(heading, _ROLES) or _role(heading, _CONFUSION)


def _role(heading: str, roles: Mapping[str, re.Pattern[str]]) -> str | None:
    """Matches a heading to a role, first without its bracketed remarks and then with them."""
    key = name_key(heading).translate(_UNACCENTED)
    for text in (re.sub(r"[(\[].*?[)\]]", "", key), key):
        bare = re.sub("[^a-z0-9]", "", text)
        for role, pattern in roles.items():
            if pattern.fullmatch(bare):
                return role
    return None


def find_axis(
    table: Table, roles: tuple[str, ...], named: Mapping[str, str | None]
) -> tuple[str, Column] | None:
    """The column for one axis, and which of the `roles` it has. A `named` one comes first."""
    given = [(role, name) for role in roles if (name := named.get(role)) is not None]
    if len(given) > 1:
        raise InputError(f"give this or --{roles[0]}-column, not both", f"/{roles[1]}_column")
    for role, name in given:
        return role, table.column(name, f"/{role}_column")
    for role in roles:
        found = [column for column in table.columns if role_of(column.name) == role]
        # Beside a column that is spelt out, SE is a standard error.
        found = [column for column in found if len(column.name) > 2] or found
        # pROC's own table has several names for each rate, all with the same cells.
        if len({tuple(column.chunks) for column in found}) > 1:
            names = listed([column.name for column in found])
            detail = f"the {role} could be any of {names}; name its column"
            raise InputError(detail, f"/{role}_column")
        if found:
            return role, found[0]
    return None


def find_counts(table: Table, role: str) -> tuple[Column, Column, bool] | None:
    """Finds a rate's counts: the flagged ones, another, and whether that is the class's total."""
    flagged, rest, whole = (_counting(table, kind) for kind in _FLAGGED_AND_REST[role])
    if len(flagged) != 1 or len(rest or whole) != 1:
        return None
    return flagged[0], (rest or whole)[0], not rest


def find_total(table: Table, role: str) -> Column | None:
    """Finds the column that holds the size of a rate's class."""
    found = _counting(table, _FLAGGED_AND_REST[role][2])
    return found[0] if len(found) == 1 else None


def _counting(table: Table, kind: str) -> list[Column]:
    found = [column for column in table.columns if _role(column.name, _COUNT_ROLES) == kind]
    # N is the negatives only beside P; alone, it is all the rows.
    alone = found and name_key(found[0].name) == "n" and not table.find("p", "/file")
    return [] if alone else found


def unnamed_thresholds(table: Table, fpr: Floats, warn: Warn) -> Column | None:
    """The first column, if it has no known name and holds thresholds, not row numbers."""
    column = table.columns[0]
    cells = column.sample()
    if cells and all(map(_COMPARISON.match, cells)):
        return column
    if not (cells and _UNNAMED.fullmatch(name_key(column.name)) and all(map(is_number, cells))):
        return None
    values = column.numbers().values
    steps = np.diff(values[np.argsort(fpr, kind="stable")])[np.diff(np.sort(fpr)) > 0]
    if all(map(str.isdigit, cells)):
        counts_rows = values.min() <= 1 and np.ptp(values) == len(values) - 1
        if counts_rows or not (steps < 0).all():
            return None
    elif (steps < 0).any() and (steps > 0).any():
        return None
    warn("the first column has no name, and was read as the thresholds; --columns names it")
    return column
