"""The result of any import: a checked problem, a report and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cargosieve.common.messages import listed, quoted
from cargosieve.errors import Fault, InputError
from cargosieve.rendering import notebook
from cargosieve.schemas import load_problem
from cargosieve.schemas.fields import described

Document = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Imported:
    """An imported `problem`, ready to solve, edit or save, with a `report` on the file."""

    problem: Document
    report: Document
    warnings: tuple[str, ...]

    def to_dict(self) -> Document:
        return {"problem": self.problem, "report": self.report, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        names = listed([sensor["name"] for sensor in self.problem["sensors"]])
        return f"<Imported problem with the sensors {names}; warnings: {len(self.warnings)}>"

    def _repr_html_(self) -> str:
        sensors = self.report["sensors"]
        keys = [key for key, value in sensors[0].items() if not isinstance(value, list | dict)]
        headings = [key.replace("_", " ").capitalize() for key in keys]
        parts = [notebook.table(headings, ([each.get(key) for key in keys] for each in sensors))]
        if validation := self.report.get("validation"):
            parts.append(notebook.sentences([f"Promise: {validation['summary']}."]))
        return notebook.cell("Imported: solve its .problem.", parts, self.warnings)


def base_problem(into: object, inspection_cost: float | None) -> Document:
    """The problem that imported sensors join: a new one, or that of `into`, even a request."""
    if into is None and inspection_cost is None:
        raise InputError("is required: the cost of one full inspection", "/inspection_cost")
    if isinstance(into, Mapping) and "problem" in into:
        into = into["problem"]
    if not isinstance(into, Mapping | None):
        raise InputError(f"must be a problem, not {described(into)}", "/into")
    problem = {field: value for field, value in (into or {}).items() if value is not None}
    for field, kind in (("inspection", Mapping), ("sensors", list), ("joint", list)):
        if field in problem and not isinstance(problem[field], kind):
            raise InputError(f"must not be {described(problem[field])}", f"/into/{field}")
    if inspection_cost is not None:
        problem["inspection"] = {**problem.get("inspection", {}), "cost": inspection_cost}
    return problem


def assembled(
    base: Document,
    sensors: Sequence[Document],
    report: Document,
    warnings: Sequence[str],
    joint: Sequence[Document] = (),
) -> Imported:
    """Adds the sensors to the base problem, and checks it as a solve would."""
    present = base.get("sensors", [])
    taken = [each.get("name") for each in present if isinstance(each, Mapping)]
    for sensor in sensors:
        if sensor["name"] in taken:
            detail = f"already has a sensor named {quoted(sensor['name'])}; give another name"
            raise InputError(detail, "/into")
    problem = base | {"sensors": [*present, *sensors]}
    if joint:
        problem["joint"] = [*base.get("joint", []), *joint]
    notes = list(dict.fromkeys(warnings))
    try:
        load_problem(problem, notes)
    except InputError as error:
        raise InputError(_as_given(fault, problem) for fault in error.errors) from None
    return Imported(problem, report, tuple(notes))


def _as_given(fault: Fault, problem: Document) -> Fault:
    """Points a fault of the assembled problem at the option that the user gave."""
    match fault.pointer.split("/")[1:]:
        case ["inspection", "cost"]:
            return Fault("/inspection_cost", fault.detail)
        case ["sensors", index, field, *_] if index.isdigit():
            name = quoted(problem["sensors"][int(index)].get("name"))
            option = f"/{field}" if field in ("cost", "name") else fault.pointer
            return Fault(option, f"sensor {name}: {fault.detail}")
    return fault
