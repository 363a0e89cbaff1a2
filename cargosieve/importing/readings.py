"""A problem fitted to labelled history: past readings, and what the inspection found."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.input_limits import MAX_JOINT_SENSORS
from cargosieve.common.messages import listed, quoted, unknown
from cargosieve.errors import InputError
from cargosieve.importing import fit_warnings, fitted, validation
from cargosieve.importing.classes import Values
from cargosieve.importing.fitted import MOST_LABELS
from cargosieve.importing.fitting.dependence import strong_dependences
from cargosieve.importing.fitting.numeric import DIRECTIONS
from cargosieve.importing.history import check_costs, named_sensors, observe_history
from cargosieve.importing.imported import Document, Imported, assembled, base_problem
from cargosieve.importing.observed import Observed
from cargosieve.importing.screening.presence import presence_warnings
from cargosieve.importing.screening.repeats import find_repeats, without_repeats
from cargosieve.importing.screening.screen import screened
from cargosieve.spreadsheets import ReadOptions, read_table
from cargosieve.spreadsheets.sources import Source, content

SIGNIFICANCE = 0.01
_MOST_BINS = 32
# With `joint`, a solver has a state for each combination of all the sensors' cells.
_JOINT_STATES = 300_000
_MOST_JOINT_RATIOS = 12


def import_readings(
    file: Source,
    *,
    class_column: str,
    threat: Values,
    costs: Mapping[str, float],
    inspection_cost: float | None = None,
    harmless: Values = (),
    weight_column: str | None = None,
    categorical: Collection[str] = (),
    allow_unseen: Collection[str] = (),
    directions: Mapping[str, str] | None = None,
    joint: Sequence[Sequence[str]] = (),
    max_bins: int | None = None,
    significance: float = SIGNIFICANCE,
    prior: float | None = None,
    name: str | None = None,
    into: Mapping[str, Any] | None = None,
    **layout: Any,
) -> Imported:
    """Fits a sensor to each column in `costs`. `file` is a path, bytes, open file or DataFrame.

    `layout` takes `columns`, `sheet`, `encoding`, `separator`, `decimal`, `missing` and `where`.
    docs/importing.md explains every option.
    """
    given = {"name": name, "prior": prior}
    base = {key: value for key, value in given.items() if value is not None}
    base = base | base_problem(into, inspection_cost) | base
    _check_settings(costs, max_bins, significance)
    open_sets = frozenset(named_sensors(allow_unseen, costs, "allow_unseen"))
    coded = open_sets.union(named_sensors(categorical, costs, "categorical"))
    ways = _directions(directions or {}, costs)
    groups = _groups(joint, costs)

    warnings: list[str] = []
    warn = warnings.append
    table = read_table(content(file), ReadOptions(**layout), warn, [class_column, *costs])
    classes, sensors = observe_history(
        table, class_column, threat, harmless, costs, coded, warn, weight_column, numeric=ways
    )
    sensors = screened(table, classes, sensors, warn, trusted=ways)
    # A blank number is left out of its table, and so cannot pass for a signal.
    with_blank_label = [name for name, sensor in sensors.items() if sensor.known.all()]
    warnings += presence_warnings(sensors, costs, classes, with_blank_label)
    columns = [table.column(name, "/cost") for name in costs]
    if repeats := find_repeats(table, columns, (class_column, weight_column), classes):
        warn(f"{repeats}. One row of each was fitted")
        classes, sensors, _ = without_repeats(repeats, classes, sensors)
    del table, columns
    for sensor in sensors.values():
        if sensor.labels is not None and sensor.name in ways:
            detail = f"{quoted(sensor.name)} holds categories, which have no direction"
            raise InputError(detail, "/direction")
    most_bins, most_ratios = _resolution(list(sensors.values()), bool(groups), max_bins)
    fitting = fitted.Fitting(
        classes.threats, classes.evidence, significance, most_bins, most_ratios, open_sets
    )
    warnings += fit_warnings.few_rows(classes.summary())
    parts, tables, report = _fit(sensors, ways, groups, fitting, warnings)
    for line, sensor in zip(report["sensors"], sensors.values(), strict=True):
        line["missing"] = classes.count(sensor.blank)
    incomplete = np.logical_or.reduce([sensor.blank for sensor in sensors.values()])
    report = {"rows_with_missing": classes.count(incomplete)} | report
    documents = [{"name": key, "cost": cost, **parts[key]} for key, cost in costs.items()]
    for document, sensor in zip(documents, sensors.values(), strict=True):
        document |= {"missing": list(sensor.missing)} if sensor.missing else {}
    imported = assembled(base, documents, classes.summary() | report, warnings, tables)
    alone = [[key] for key in costs if not any(key in group for group in groups)]
    inspection, share = imported.problem["inspection"]["cost"], imported.problem.get("prior", 0)
    plan = validation.Plan([*groups, *alone], ways, costs, inspection, share)
    measured = validation.cross_validate(sensors, classes, fitting, plan)
    broken = [validation.warning_of(measured)] if measured and not measured["holds"] else []
    report = imported.report | {"validation": measured}
    return replace(imported, report=report, warnings=(*imported.warnings, *broken))


def _check_settings(costs: Mapping[str, float], max_bins: int | None, significance: float) -> None:
    check_costs(costs)
    if max_bins is not None and not 2 <= max_bins <= MOST_LABELS:
        raise InputError(f"must be from 2 to {MOST_LABELS:,}", "/max_bins")
    if not 0 < significance <= 1:
        raise InputError("must be above 0 and at most 1", "/significance")


def _directions(given: Mapping[str, str], costs: Mapping[str, float]) -> dict[str, str]:
    for way in given.values():
        if way.lower() not in DIRECTIONS:
            raise InputError(unknown("direction", way, DIRECTIONS), "/direction")
    return {
        s: way.lower() for n, way in given.items() for s in named_sensors(n, costs, "direction")
    }


def _groups(joint: Sequence[Sequence[str]], costs: Mapping[str, float]) -> list[list[str]]:
    groups = [named_sensors(group, costs, "joint") for group in joint]
    members = [name for group in groups for name in group]
    if not all(2 <= len(group) <= MAX_JOINT_SENSORS for group in groups):
        raise InputError(f"a group is 2 to {MAX_JOINT_SENSORS} sensors, like a,b", "/joint")
    if twice := {name for name in members if members.count(name) > 1}:
        detail = f"{listed(sorted(twice))} can be listed once only; join a,b and b,c as a,b,c"
        raise InputError(detail, "/joint")
    return groups


def _resolution(sensors: list[Observed], joint: bool, max_bins: int | None) -> tuple[int, int]:
    """The most bins of a numeric sensor, and the most likelihood ratios of a categorical one."""
    if max_bins is not None:
        return max_bins, max_bins
    if not joint:
        return _MOST_BINS, MOST_LABELS
    room, numeric = float(_JOINT_STATES), sum(sensor.labels is None for sensor in sensors)
    for sensor in sensors:
        room /= 1 + min(len(sensor.labels or ()), _MOST_JOINT_RATIOS)
    bins = int(room ** (1 / max(numeric, 1))) - 1
    return min(max(bins, 2), _MOST_BINS), _MOST_JOINT_RATIOS


def _fit(
    sensors: dict[str, Observed],
    directions: Mapping[str, str],
    groups: list[list[str]],
    fitting: fitted.Fitting,
    warnings: list[str],
) -> tuple[dict[str, Document], list[Document], Document]:
    """Fits every table, and returns each sensor's fields, the joint tables and the report."""
    fits = {n: fitted.fit_sensor(each, directions.get(n), fitting) for n, each in sensors.items()}
    parts = {
        n: fit.axis.document() | {"probabilities": fitted.probabilities(fit.table)}
        for n, fit in fits.items()
    }
    tables, joined = list[Document](), list[Document]()
    for group in groups:
        axes, table = fitted.fit_group([sensors[name] for name in group], fitting)
        parts.update(zip(group, (axis.document() for axis in axes), strict=True))
        tables.append({"sensors": group, "probabilities": fitted.probabilities(table)})
        joined.append({"sensors": group, "fitted_area": fitted.table_area(table)})
        for name, bins in zip(group, table.shape[1:], strict=True):
            fits[name].report["bins"] = bins
    joint_areas = {name: group["fitted_area"] for group in joined for name in group["sensors"]}
    for name, fit in fits.items():
        warnings += fit_warnings.about_sensor(fit.report, name in joint_areas)
    if groups:
        fine = replace(fitting, most_bins=_MOST_BINS, most_ratios=MOST_LABELS)
        areas = {name: fit.report["fitted_area"] for name, fit in fits.items()} | joint_areas
        for name, sensor in sensors.items():
            alone = fitted.fit_sensor(sensor, directions.get(name), fine).report["fitted_area"]
            warnings += fit_warnings.about_coarse_bins(name, alone, areas[name])
    orders = {name: fit.order(sensors[name]) for name, fit in fits.items()}
    found = strong_dependences(orders, fitting.threats)
    found = [each for each in found if not any(set(each.sensors) <= set(g) for g in groups)]
    warnings += fit_warnings.about_dependence(found)
    reports = [fit.report for fit in fits.values()]
    dependent = [{**each._asdict(), "sensors": list(each.sensors)} for each in found]
    return parts, tables, {"sensors": reports, "joint": joined, "dependent": dependent}
