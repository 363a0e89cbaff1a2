"""What the columns of an ROC export mean, by the names that common programs give them."""

import re
from collections.abc import Mapping

from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.spreadsheets import Column, Table, name_key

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
_ROLES = {role: re.compile(f"({pattern})(pct|percent)?") for role, pattern in _HEADINGS.items()}
_UNACCENTED = str.maketrans("äé", "ae")
AXES = (("fpr", "specificity"), ("tpr", "fnr"), ("threshold",))


def role_of(heading: str) -> str | None:
    """A remark in brackets, such as a unit, is ignored, unless it is all that says anything."""
    key = name_key(heading).translate(_UNACCENTED)
    for text in (re.sub(r"[(\[].*?[)\]]", "", key), key):
        bare = re.sub("[^a-z0-9]", "", text)
        for role, pattern in _ROLES.items():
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
