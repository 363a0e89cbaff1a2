"""The import subprocess: one task on standard input, one answer on standard output, both JSON."""

import json
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from cargosieve.common import ceilings
from cargosieve.documents import TooLargeError, decode
from cargosieve.errors import Fault, InputError
from cargosieve.importing.costs import gathered_costs, pairs
from cargosieve.importing.imported import Document
from cargosieve.importing.preview import preview
from cargosieve.importing.readings import import_readings
from cargosieve.importing.roc import import_roc, name_from_file
from cargosieve.importing.snsrtree import import_uploaded
from cargosieve.spreadsheets.options import column_names
from service.uploads.launching import ADVICE

Files = dict[str, list[tuple[str, bytes]]]
"""By form field, each file's name and content."""


def _into(files: Files) -> Any:
    try:
        return decode(files["into"][0][1], files["into"][0][0]) if "into" in files else None
    except InputError as error:
        raise InputError(Fault(f"/into{at}", detail) for at, detail in error.errors) from None


def _preview(options: Document, files: Files) -> Document:
    return preview(files["file"][0][1], **options)


def _roc(options: Document, files: Files) -> Document:
    name, data = files["file"][0]
    options.setdefault("name", name_from_file(name))
    return import_roc(data, into=_into(files), **options).to_dict()


def _readings(options: Document, files: Files) -> Document:
    warnings: list[str] = []
    listing = files["costs"][0][1] if "costs" in files else None
    options["costs"] = gathered_costs(options.pop("cost", ()), listing, warnings.append)
    options["directions"] = pairs(options.pop("direction", ()), "direction", "xray=high")
    fit = partial(import_readings, files["file"][0][1], into=_into(files), **options)
    try:
        # A browser sends a field that was left alone as empty. So an empty `harmless` by itself
        # means the blank class only in a history that has no other harmless one.
        reply = (fit(harmless=()) if options.get("harmless") == [""] else fit()).to_dict()
    except InputError as error:
        if options.get("harmless") != [""] or error.errors[0].pointer != "/threat":
            raise
        reply = fit().to_dict()
    return reply | {"warnings": warnings + reply["warnings"]}


def _snsrtree(options: Document, files: Files) -> Document:
    uploads = [each for field in files.values() for each in field]
    config = files["config"][0][0] if "config" in files else options.get("config")
    return import_uploaded(uploads, config).to_dict()


_FORMATS: dict[str, Callable[[Document, Files], Document]] = {
    "preview": _preview,
    "roc": _roc,
    "readings": _readings,
    "snsrtree": _snsrtree,
}


def answer(task: Document) -> Document:
    try:
        files: Files = {}
        for field, name, path in task["files"]:
            files.setdefault(field, []).append((name, Path(path).read_bytes()))
        options = task["options"]
        if "columns" in options:
            options["columns"] = column_names(options["columns"])
        return {"reply": _FORMATS[task["format"]](options, files)}
    except InputError as error:
        return {"faults": error.errors, "too_large": isinstance(error, TooLargeError)}
    except MemoryError:
        most = ceilings.MAX_IMPORT_MEMORY // ceilings.MIB
        detail = f"reading the file takes over {most:,} MiB of memory; {ADVICE}"
        return {"faults": [("/file", detail)], "too_large": True}


def _confine() -> None:
    """The limit on CPU time ends a child whose parent was killed."""
    if sys.platform == "win32":
        return
    import resource

    os.nice(5)
    for kind, most in (
        (resource.RLIMIT_AS, ceilings.MAX_IMPORT_MEMORY),
        (resource.RLIMIT_CPU, 2 * ceilings.MAX_IMPORT_SECONDS),
    ):
        # A lower limit may be in force already, and macOS has none on address space.
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (most, most))


def main() -> None:
    _confine()
    try:
        print(json.dumps(answer(json.load(sys.stdin)), allow_nan=False))
    except Exception as error:
        # This goes to the log, so it leaves out the error's text, which may quote the file.
        print(type(error).__name__, *traceback.format_tb(error.__traceback__))
        sys.exit(1)


if __name__ == "__main__":
    main()
