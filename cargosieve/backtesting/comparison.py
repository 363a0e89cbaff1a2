"""The figures of a backtest: promised and observed, with confidence intervals."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from cargosieve.backtesting.intervals import Estimate, agrees
from cargosieve.backtesting.readings import Readings
from cargosieve.backtesting.record import RecordTotals
from cargosieve.backtesting.screening import row_warnings
from cargosieve.backtesting.situations import RowSituations
from cargosieve.backtesting.totals import Totals, rates_of
from cargosieve.common.messages import quoted, unknown
from cargosieve.documents import decode
from cargosieve.errors import Fault, InputError
from cargosieve.importing.classes import Values
from cargosieve.importing.history import classes_of
from cargosieve.policies.audit import without_audit
from cargosieve.policies.metrics import prices_of
from cargosieve.policies.policy import Policy
from cargosieve.policies.yearly import containers_of
from cargosieve.problems.tabulation import tabulate
from cargosieve.rendering import notebook
from cargosieve.rendering.notation import amount, percent
from cargosieve.schemas import load_policy, load_request
from cargosieve.selective.record import read_audits, read_harm
from cargosieve.spreadsheets import ReadOptions, Table, name_key, read_table
from cargosieve.spreadsheets.options import Warn
from cargosieve.spreadsheets.sources import Source, content
from cargosieve.trees.graph import ALWAYS, Prices, Read, When
from cargosieve.trees.situations import choices, serving

Document = Mapping[str, Any] | str | os.PathLike[str]

_OPTIONAL = ("yearly_cost", "detection_by_count")


@dataclass(frozen=True)
class Figure:
    """A metric's promised and observed values. It `agrees` if the promise is in the interval."""

    promised: float | None
    observed: float
    low: float
    high: float
    agrees: bool | None


@dataclass(frozen=True)
class Backtest:
    """A backtest's result. `cost` is `None` when nothing gives prices, and `load` is by move.

    `unreadable` counts, by sensor, the rows that a missing or unknown reading sent to inspection.
    A policy that was solved for a port's traffic also has a `yearly_cost`. With a column of harm,
    `detection` is the share of harm stopped, beside `detection_by_count`.
    """

    rows: int
    harmless: int
    threats: int
    rows_without_class: int
    confidence: float
    detection: Figure
    false_alarm_rate: Figure
    cost: Figure | None
    load: dict[str, dict[str, float | None]]
    unreadable: dict[str, int]
    warnings: tuple[str, ...]
    yearly_cost: Figure | None = None
    detection_by_count: Figure | None = None

    @property
    def heading(self) -> str:
        """The counts of rows, in words."""
        unopened = self.rows - self.harmless - self.threats
        rest = f", {unopened:,} not opened" if unopened else ""
        return f"{self.rows:,} rows: {self.harmless:,} harmless, {self.threats:,} threats{rest}."

    def to_dict(self) -> dict[str, Any]:
        document = asdict(self) | {"warnings": list(self.warnings)}
        return {name: v for name, v in document.items() if v or name not in _OPTIONAL}

    def _repr_html_(self) -> str:
        figures: list[tuple[str, Figure | None, Callable[[float], str]]] = [
            ("Harm stopped" if self.detection_by_count else "Detection", self.detection, percent),
            ("Detection by count", self.detection_by_count, percent),
            ("False alarms", self.false_alarm_rate, percent),
            ("Cost", self.cost, amount),
            ("Cost a year", self.yearly_cost, amount),
        ]
        rows = (
            (
                title,
                None if figure.promised is None else show(figure.promised),
                show(figure.observed),
                f"{show(figure.low)} to {show(figure.high)}",
                {True: "yes", False: "no", None: None}[figure.agrees],
            )
            for title, figure, show in figures
            if figure is not None
        )
        headings = ("", "Promised", "Observed", f"{percent(self.confidence)} interval", "Agrees")
        return notebook.cell(self.heading, [notebook.table(headings, rows)], self.warnings)


def backtest(
    policy: Policy | Document,
    file: Source,
    *,
    class_column: str,
    threat: Values,
    harmless: Values = (),
    weight_column: str | None = None,
    selective: bool = False,
    audit_column: str | None = None,
    harm_column: str | None = None,
    stream: str | None = None,
    shift: str | None = None,
    stream_column: str | None = None,
    sensor_columns: Mapping[str, str] | None = None,
    problem: Document | None = None,
    confidence: float = 0.95,
    **layout: Any,
) -> Backtest:
    """Runs the policy over the labelled rows of `file`, a path, bytes, open file or DataFrame.

    `sensor_columns` names the column of a sensor that goes by another name. `problem` gives prices
    in place of the policy's own. `layout` is as for `import_readings`. `selective`,
    `audit_column` and `harm_column` are as for `learn`. A whole port's policy takes each row's
    situation from the columns `stream` (or `stream_column`) and `shift`, unless the arguments
    `stream` and `shift` name the only one.
    """
    if not 0 < confidence < 1:
        raise InputError("must be above 0 and below 1, like 0.95", "/confidence")
    warnings: list[str] = []
    warn = warnings.append
    policy = policy if isinstance(policy, Policy) else load_policy(_document(policy, warn))
    when = When(stream, shift) if any(choices(policy).values()) else ALWAYS
    policy = serving(policy, *when) if any(when) else policy
    if policy.metrics and policy.metrics.adversaries:
        warn("the promised detection counts adversaries, who did not know this policy in the past")
    prices = policy.prices if problem is None else _prices_of(_document(problem, warn))
    rates, columns = rates_of(policy, prices, warn), sensor_columns or {}
    audited = [tree.audit for tree in policy.trees]
    rules = without_audit(policy) if any(audited) and not all(audited) else policy
    sensors = _sensors(rules, columns)
    expected = [
        class_column,
        *sensors,
        *columns.values(),
        *filter(None, (audit_column, harm_column, stream_column)),
    ]
    table = read_table(content(file), ReadOptions(**layout), warn, expected)
    classes = classes_of(table, class_column, threat, harmless, warn, weight_column, selective)
    situations = RowSituations(rules, table, classes.rows, when, stream_column)
    used = [class_column, *filter(None, [weight_column])]
    audit = read_audits(table, audit_column, classes, [*used, *sensors], warn)
    harm = read_harm(table, harm_column, classes, [*used, *filter(None, [audit_column])], warn)
    given = policy, rates, classes, prices, confidence
    totals = Totals(*given) if audit is None and harm is None else RecordTotals(*given, audit, harm)
    columns = _apart_from_class(table, class_column, sensors) | dict(columns)
    totals.walk(readings := Readings(rules, table, classes.rows, columns, situations, warn))
    costs = prices.sensors if prices else {}
    warnings += row_warnings(table, classes, readings, costs, (class_column, weight_column))
    unreadable = {sensor: classes.count(rows > 0) for sensor, rows in totals.forced.items()}
    for sensor, count in unreadable.items():
        warn(f"rows inspected for want of a usable reading of {quoted(sensor)}: {count:,}")
    promised = vars(policy.metrics) if policy.metrics else {}
    detection, by_count = _detections(promised, totals, harm is not None, warn)
    warnings += totals.warnings if isinstance(totals, RecordTotals) else ()
    cost, year, yearly_cost = totals.cost() if prices else None, containers_of(promised), None
    if cost and year:
        yearly_cost = _figure(promised["yearly"]["cost"], Estimate(*(year * x for x in cost)))
    return Backtest(
        **classes.summary(),
        confidence=confidence,
        detection=detection,
        detection_by_count=by_count,
        false_alarm_rate=_figure(promised.get("false_alarm_rate"), totals.mean("held", 0)),
        cost=_figure(promised.get("cost"), cost) if cost else None,
        yearly_cost=yearly_cost,
        load={
            move: {"promised": promised.get("load", {}).get(move), "observed": load}
            for move, load in totals.load.items()
        },
        unreadable=unreadable,
        warnings=tuple(warnings),
    )


def _detections(
    promised: Mapping[str, Any], totals: Totals, by_harm: bool, warn: Warn
) -> tuple[Figure, Figure | None]:
    """Detection, and with `by_harm` also by count. Each is held only to a promise of its kind."""
    of_harm, of_count = None, promised.get("detection")
    if promised.get("detection_by_count") is not None:
        of_harm, of_count = of_count, promised["detection_by_count"]
    if by_harm and isinstance(totals, RecordTotals):
        return _figure(of_harm, totals.mean("found", 1)), _figure(of_count, totals.found_by_count())
    if of_harm is not None:
        warn("the policy goes after harm, and detection here is by count; pass --harm-column")
    return _figure(of_count, totals.mean("found", 1)), None


def _figure(promised: float | None, seen: Estimate) -> Figure:
    if promised is None:
        return Figure(None, *seen, None)
    return Figure(promised, *seen, agrees(promised, seen.low, seen.high))


def _document(source: Document, warn: Warn) -> object:
    if isinstance(source, str | os.PathLike):
        return decode(content(source), os.fspath(source), warn, local=True)
    return source


def _prices_of(document: object) -> Prices:
    try:
        problem = load_request(document).problem
    except InputError as error:
        faults = (Fault("/problem" + at.removeprefix("/problem"), d) for at, d in error.errors)
        raise InputError(faults) from None
    return prices_of(tabulate(problem))


def _apart_from_class(table: Table, class_column: str, sensors: list[str]) -> dict[str, str]:
    """Maps a sensor that is named like the class column to the column `name#1`."""
    namesakes = (sensor for sensor in sensors if name_key(sensor) == name_key(class_column))
    return {sensor: f"{sensor}#1" for sensor in namesakes if table.find(f"{sensor}#1", "/file")}


def _sensors(policy: Policy, columns: Mapping[str, str]) -> list[str]:
    used = list(dict.fromkeys(node.sensor for node in policy.nodes if isinstance(node, Read)))
    known = dict.fromkeys([*used, *policy.sensors])
    for name in columns:
        if name not in known and name.rpartition("#")[0] not in known:
            raise InputError(unknown("sensor", name, known), "/column")
    return used
