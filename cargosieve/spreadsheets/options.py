"""The table reader's options, for a file whose layout cannot be worked out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from cargosieve.common.input_limits import MAX_COLUMNS
from cargosieve.common.messages import unknown
from cargosieve.errors import InputError

Warn = Callable[[str], None]
Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table. An option that is left out is worked out from the file.

    `columns` names the columns of a file with no header. `separator` and `decimal` take the
    character or its name. `missing` adds spellings of a missing reading: `VALUE` in every column,
    or `COLUMN=VALUE` in one. `where` keeps the rows with `COLUMN=VALUE` or `COLUMN!=VALUE`. Both
    may also be mappings from a column to its value or values.
    """

    columns: Sequence[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    where: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.columns, str) or len(self.columns) > MAX_COLUMNS:
            raise InputError(f"must be a list of up to {MAX_COLUMNS:,} names", "/columns")
        for field in ("missing", "where"):
            object.__setattr__(self, field, _texts(getattr(self, field), field))
        for field, marks in (("separator", SEPARATORS), ("decimal", DECIMALS)):
            given = getattr(self, field)
            mark = "\t" if given == r"\t" else marks.get(given, given)
            if mark is not None and mark not in marks.values():
                raise InputError(unknown(field, given, marks), f"/{field}")
            object.__setattr__(self, field, mark)


def _texts(given: object, field: str) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        return tuple(
            f"{name}={value}"
            for name, values in given.items()
            for value in (values if isinstance(values, list | tuple | set) else [values])
        )
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError("must be a list of values, or a mapping from columns", f"/{field}")
    return tuple(map(str, given))


def file_error(detail: str) -> InputError:
    return InputError(detail, "/file")


def column_names(texts: Sequence[str]) -> list[str]:
    """The names in `a,b,c`. Given one by one, they may hold commas."""
    return texts[0].split(",") if len(texts) == 1 else list(texts)
