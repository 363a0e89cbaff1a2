"""The sensors to fit and their costs, from `NAME=COST` pairs or from a file."""

import codecs
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from cargosieve.common.labels import tidy_label
from cargosieve.common.messages import quoted
from cargosieve.documents import decode
from cargosieve.errors import Fault, InputError
from cargosieve.spreadsheets import Column, ReadOptions, name_key, read_table
from cargosieve.spreadsheets.archive import is_archive
from cargosieve.spreadsheets.numbers import parse_quantity, proven_mark
from cargosieve.spreadsheets.options import Warn
from cargosieve.spreadsheets.text import open_text

_PAIR = re.compile(r'^([^\n#"]+?)[:=][ \t]*+([^\n:="]++)$', re.MULTILINE)
_NAME_HEADINGS = ("sensor", "name", "test", "column", "reading")
_LARGEST = 1 << 20


def pairs(texts: Iterable[str], field: str, example: str) -> dict[str, str]:
    """Parses `NAME=VALUE` texts into a mapping. A name may itself hold an equals sign."""
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"{quoted(text)} should look like {example}", f"/{field}")
        if name in found:
            raise InputError(f"{quoted(name)} is given twice", f"/{field}")
        found[name] = value
    return found


def gathered_costs(texts: Iterable[str], file: bytes | None, warn: Warn) -> dict[str, float]:
    """Merges the file's costs with `NAME=COST` texts, which take precedence."""
    given = {name: _cost(name, text) for name, text in pairs(texts, "cost", "xray=57").items()}
    replaced = {name_key(name) for name in given}
    from_file = {} if file is None else read_costs(file, warn)
    return {n: cost for n, cost in from_file.items() if name_key(n) not in replaced} | given


def read_costs(data: bytes, warn: Warn) -> dict[str, float]:
    """Reads a table of names and costs, lines of `name: cost`, or a JSON object."""
    try:
        return _read(data, lambda message: warn(f"costs file: {message}"))
    except InputError as error:
        raise InputError(Fault("/costs", detail) for _, detail in error.errors) from None


def _cost(name: str, text: str) -> float:
    found = parse_quantity(text, proven_mark([text]) or ".")
    if found is None or not math.isfinite(float(found.digits)):
        raise InputError(f"the cost of {quoted(name)} is not a number; write it like 57.5", "/cost")
    return float(found.digits)


def _read(data: bytes, warn: Warn) -> dict[str, float]:
    if len(data) > _LARGEST:
        raise InputError("is too large for a list of costs; give one name and cost a line")
    if not is_archive(data):
        text = open_text(data, None, warn).read()
        if text.lstrip().startswith("{"):
            document = decode(text.encode())
            assert isinstance(document, Mapping)
            return {str(name): _cost(str(name), str(cost)) for name, cost in document.items()}
        lines = [line for line in text.splitlines() if line.strip() and line[0] != "#"]
        if 2 * len(_PAIR.findall(text)) > len(lines):
            text = re.sub(r"(?m)^#.*|(?<=\s)#.*", "", text)
            text = _PAIR.sub(r'"\1"\t"\2"', text)
        data = codecs.BOM_UTF8 + text.encode()
    names, costs = _columns(data, warn)
    found: dict[str, float] = {}
    values = costs.numbers().values.tolist()
    for index, (cell, cost) in enumerate(zip(names.cells(), values, strict=True)):
        if not math.isfinite(cost):
            raise costs.fault(index, "is no cost; give a number")
        if not (name := tidy_label(cell)) or name in found:
            raise names.fault(index, "is listed twice" if name else "is no name")
        found[name] = cost
    return found


def _columns(data: bytes, warn: Warn) -> tuple[Column, Column]:
    with suppress(InputError):
        notes: list[str] = []
        table = read_table(data, ReadOptions(), notes.append, ["cost", *_NAME_HEADINGS])
        if costs := table.find("cost", ""):
            for note in notes:
                warn(note)
            others = [column for column in table.columns if column is not costs]
            named = [column for column in others if name_key(column.name) in _NAME_HEADINGS]
            if others:
                return (named or others)[0], costs
    try:
        names, costs = read_table(data, ReadOptions(columns=["sensor", "cost"]), warn).columns
    except InputError as error:
        if error.errors[0].pointer != "/columns":
            raise
        raise InputError("give a name and a cost on each line, or head one column 'cost'") from None
    return names, costs
