"""The subprocess's tasks that import, preview, and read findings."""

from functools import partial
from typing import Any

from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError, decode
from cargosieve.errors import Fault, InputError
from cargosieve.importing.costs import gathered_costs, pairs
from cargosieve.importing.findings import read_findings
from cargosieve.importing.imported import Document
from cargosieve.importing.preview import preview
from cargosieve.importing.readings import import_readings
from cargosieve.importing.roc import import_roc, name_from_file
from cargosieve.importing.snsrtree import import_uploaded
from service.uploads.launching import Files


def _into(files: Files) -> Any:
    try:
        return decode(files["into"][0][1], files["into"][0][0]) if "into" in files else None
    except InputError as error:
        raise InputError(Fault(f"/into{at}", detail) for at, detail in error.errors) from None


def columns(options: Document, files: Files) -> Document:
    return preview(files["file"][0][1], **options)


def roc(options: Document, files: Files) -> Document:
    name, data = files["file"][0]
    options.setdefault("name", name_from_file(name))
    return import_roc(data, into=_into(files), **options).to_dict()


def readings(options: Document, files: Files) -> Document:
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


def snsrtree(options: Document, files: Files) -> Document:
    uploads = [each for field in files.values() for each in field]
    config = files["config"][0][0] if "config" in files else options.get("config")
    return import_uploaded(uploads, config).to_dict()


def findings(options: Document, files: Files) -> Document:
    warnings: list[str] = []
    # As for readings, a form's field that was left alone must not make blanks harmless.
    options["harmless"] = [value for value in options.get("harmless", ()) if value]
    items, values = read_findings(files["file"][0][1], warnings.append, **options)
    if len(items) > input_limits.MAX_FINDING_ROWS:
        most = input_limits.MAX_FINDING_ROWS
        raise TooLargeError(f"has over {most:,} findings; `cargosieve findings` takes any", "/file")
    return {"items": items, "values": values, "warnings": warnings}
