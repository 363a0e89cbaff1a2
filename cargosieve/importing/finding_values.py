"""What each value in a column of findings means: a threat, harmless, or not known yet.

A value is never given a meaning by default, since findings overwrite those on record.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cargosieve.common.labels import MISSING, label_key
from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.importing.classes import Values
from cargosieve.spreadsheets import Column
from cargosieve.spreadsheets.options import Warn

THREAT, HARMLESS, SKIP, UNKNOWN = "threat", "harmless", "skip", "unknown"

_NOTHING = ("clean", "nil", "nothing", "nothing found", "negative")
_USUAL = {
    **dict.fromkeys((THREAT, "1", "true", "yes", "y"), THREAT),
    **dict.fromkeys((HARMLESS, "0", "false", "no", "n", *_NOTHING), HARMLESS),
}
_MOST_LISTED = 200


def read_meanings(
    column: Column, named: Mapping[str, Values], warn: Warn
) -> tuple[list[str], list[dict[str, Any]]]:
    """Returns each row's meaning, and `{value, rows, meaning}` for the commonest values.

    `named` gives more values for each meaning. A blank is skipped unless it is named.
    """
    codes, names = column.labels()
    cells = zip(codes.tolist(), column.cells(), strict=True)
    texts = [names[code] if code >= 0 else cell.strip() for code, cell in cells]
    counts = Counter(texts)
    keys = {text: label_key(text) for text in counts}
    given = _given(named, set(keys.values()), warn)
    # Whoever says that `no` is a threat does not mean `yes` to be one too.
    inverted = any({_USUAL.get(key), meant} == {THREAT, HARMLESS} for key, meant in given.items())
    known, words = ({} if inverted else _USUAL) | given, set(names)
    meanings = {t: known.get(key, UNKNOWN if t in words else SKIP) for t, key in keys.items()}
    commonest = sorted(counts, key=lambda text: (meanings[text] != UNKNOWN, -counts[text]))
    values = [
        {"value": text or MISSING, "rows": counts[text], "meaning": meanings[text]}
        for text in sorted(commonest[:_MOST_LISTED], key=lambda text: -counts[text])
    ]
    return [meanings[text] for text in texts], values


def require_known(values: Sequence[Mapping[str, Any]]) -> None:
    """Refuses a file if any of its `values` has no meaning."""
    if strange := [each["value"] for each in values if each["meaning"] == UNKNOWN]:
        raise InputError(
            f"the findings hold {listed(strange)}, which could mean anything, so nothing was "
            "stored; name each with --threat or --harmless, or with --skip if it is not known yet",
            "/threat",
        )


def _given(named: Mapping[str, Values], present: Collection[str], warn: Warn) -> dict[str, str]:
    """The meaning of each named value, by its key. `a,b` is two values unless the column has it."""
    given: dict[str, str] = {}
    for meaning, values in named.items():
        for value in map(str, [values] if isinstance(values, str | int) else values):
            for part in [value] if label_key(value) in present else value.split(","):
                key = "" if label_key(part) == MISSING else label_key(part)
                if meaning != SKIP and key in (THREAT, HARMLESS) and key != meaning:
                    raise InputError(f"{listed([part])} cannot mean {meaning}", f"/{meaning}")
                if given.setdefault(key, meaning) != meaning:
                    both = f"{listed([part])} cannot mean both {given[key]} and {meaning}"
                    raise InputError(both, f"/{meaning}")
    if absent := [key for key in given if key and key not in present]:
        warn(f"no row has the finding {listed(absent)}")
    return given
