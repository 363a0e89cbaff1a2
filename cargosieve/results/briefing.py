"""The director's page: what a result found, against today's practice and random inspection.

It is made from documents, so a result in memory and a stored one give the same page.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from cargosieve.common.messages import unknown
from cargosieve.errors import InputError
from cargosieve.policies.metrics import metrics_of
from cargosieve.policies.weak_ways import weak_way_warning
from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.problems.model import Model
from cargosieve.problems.random_inspection import random_detection
from cargosieve.rendering.html.page import page
from cargosieve.rendering.notation import (
    Band,
    detection_name,
    interval,
    is_weighted,
    money,
    percent,
    ranged,
    round_amount,
    yearly_money,
)
from cargosieve.rendering.svg.bars import Bar, Group, bar_chart
from cargosieve.rendering.svg.canvas import BLUE, MUTED, ORANGE
from cargosieve.rendering.svg.curve import Curve, Mark, chart, random_curve
from cargosieve.rendering.terms import terms
from cargosieve.requests.request import Limits, Request
from cargosieve.results.assumptions import assumptions
from cargosieve.results.comparison import Compared, with_intervals
from cargosieve.results.conflict import conflict_in_words, verdict
from cargosieve.results.doubts import doubt_lines
from cargosieve.results.limit_rows import LimitRow, in_force, limit_rows
from cargosieve.results.port_tables import port_tables
from cargosieve.trees.forest import Vertex
from cargosieve.trees.graph import Metrics

Figures = Mapping[str, Any]

BEST, CHOSEN, TODAY = "Best at each budget", "This policy", "Today's practice"
_FOR_THAT_MONEY = "Random inspection, for that money"
_WITH_THAT_DETECTION = "Random inspection, with that detection"
_STOPPING_AS_MUCH = "Random inspection, stopping as much"
# The columns of the main table. One that no row has is left out.
_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "yearly": ("Cost a year", lambda yearly: yearly_money({"yearly": yearly})),
    "cost": ("Cost per container", round_amount),
    "detection": ("Detection", percent),
    "false_alarm_rate": ("False alarms", percent),
    "time": ("Time per container", round_amount),
}
_SUBJECTS = {
    "frontier": "{curve}",
    "learn": "{curve}, learned from history",
    "optimize": "The best policy within the port's limits",
    "evaluate": "Today's practice against the best",
    "study": "What each change is worth",
}
_PROMISED = ("detection", "cost")
_LEVELS = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The input of the director's page. `prices` are the shadow prices in words.

    `curves` and `chosen`, the metrics at `target`, go by variant, or else by `BEST` and `CHOSEN`.
    The `band` is the first curve's.
    """

    model: Model
    summary: Mapping[str, Any] = field(default_factory=dict)
    request: Request | None = None
    curves: Mapping[str, Iterable[Vertex]] = field(default_factory=dict)
    target: Mapping[str, Any] = field(default_factory=dict)
    chosen: Mapping[str, Metrics | None] = field(default_factory=dict)
    comparison: Mapping[str, Any] | None = None
    prices: Sequence[str] = ()
    yearly_costs: Mapping[str, float] = field(default_factory=dict)
    band: Band = ()

    @property
    def currency(self) -> str | None:
        traffic = self.model.operations.traffic
        return traffic.currency if traffic else None

    @property
    def weighted(self) -> bool:
        return self.model.operations.weighted or is_weighted(self.summary)

    @property
    def rate(self) -> str:
        """The name of `detection` on this page."""
        return detection_name(self.weighted)

    def own_cost(self, variant: str) -> float:
        """A variant's fixed yearly cost, per container."""
        traffic = self.model.operations.traffic
        return self.yearly_costs.get(variant, 0.0) / traffic.containers if traffic else 0.0


class Row(NamedTuple):
    """A line of the main table. `figures` is `None` if the target is out of its reach."""

    name: str
    figures: Figures | None
    change: str = ""
    chosen: bool = False


def director_page(findings: Findings, today: object = None) -> str:
    """Renders the page. `today` is anything that `figures_of` takes."""
    summary, request, model = findings.summary, findings.request, findings.model
    kind, practice = summary.get("kind", "frontier"), figures_of(today)
    curves = _curves(findings)
    measured: dict[str, Figures] = {name: m.to_dict() for name, m in findings.chosen.items() if m}
    if kind == "evaluate":
        practice = summary["policy"]["metrics"]
    elif summary.get("policy"):
        measured[CHOSEN] = summary["policy"]["metrics"]
    rows = list(_policy_rows(findings, measured, practice, curves))
    main = next((row for row in rows if row.figures), None)
    marks = [
        Mark(row.name, row.figures["cost"], row.figures["detection"])
        for row in rows
        if row.figures and (row.chosen or kind == "study")
    ]
    today_mark = Mark(TODAY, practice["cost"], practice["detection"]) if practice else None
    if practice:
        rows.append(Row(TODAY, practice))
        measured |= {TODAY: practice} if "load" in practice else {}
    if reference := main.figures if main else practice:
        rows += _random_rows(findings, reference)
    port, traffic = model.operations, model.operations.traffic
    rows = [r._replace(figures=r.figures and with_yearly_cost(r.figures, traffic)) for r in rows]
    limits, more_limits = _limit_rows(findings, main)
    columns = _FIGURES | {"detection": (findings.rate.capitalize(), percent)}
    weak_ways, band = list(_weak_ways(findings)), findings.band or summary.get("band", ())
    return page(
        "director.html",
        name=request and request.problem.name,
        subject=_SUBJECTS[kind].format(curve=terms(findings.weighted).curve),
        lead=list(_lead(findings, main, practice)),
        yearly_costs={
            name: money(cost, findings.currency)
            for name, cost in findings.yearly_costs.items()
            if cost
        },
        doubts=list(doubt_lines(port.trials, measured, band, findings.rate)),
        traffic=traffic,
        clashes=conflict_in_words(summary),
        chart=(
            chart(curves, random_curve(model), marks, today_mark, traffic, findings.weighted, band)
            if curves
            else main and _bars(findings, rows, "yearly" if traffic else "cost")
        ),
        columns={
            name: column
            for name, column in columns.items()
            if name not in ("time", "yearly")
            or any(row.figures and row.figures.get(name) for row in rows)
        },
        rows=rows,
        measured=measured,
        moves=_moves(model, measured),
        tables=port_tables(measured, port),
        only_today=[n for n, own in measured.items() if {"weakest", "queues"} & {*own}] == [TODAY],
        needs_target=bool(
            curves and not measured and (port.streams or port.shifts or port.adversaries)
        ),
        needs_outages=bool(curves and not measured and getattr(request, "outages", ())),
        weighted=findings.weighted,
        limits=limits,
        more_limits=more_limits,
        prices=findings.prices,
        expansion=summary.get("expansion"),
        levels=_LEVELS,
        costs=[] if kind == "evaluate" else _costs_by_level(curves, model),
        assumptions=list(assumptions(model, summary, findings.weighted)),
        weak_ways=weak_ways,
        warnings=[line for line in summary.get("warnings", ()) if line not in weak_ways],
    )


def require_html(format: str) -> None:
    if format != "html":
        raise InputError(unknown("format for a result", format, ("html",)), "/format")


def target_of(**values: object) -> dict[str, Any]:
    """The fields of a lookup that were given."""
    return {name: v for name, v in values.items() if v is not None and v is not False}


def figures_of(today: Any) -> Figures | None:
    """Checks and returns the figures of an evaluation, a measured policy, metrics or a mapping."""
    if today is None:
        return None
    for part in ("policy", "metrics"):
        is_mapping = isinstance(today, Mapping)
        today = today.get(part, today) if is_mapping else getattr(today, part, today)
    figures = today.to_dict() if hasattr(today, "to_dict") else today
    most = {"cost": math.inf, "detection": 1, "false_alarm_rate": 1}
    if not isinstance(figures, Mapping) or not figures.keys() >= {"cost", "detection"}:
        raise InputError("give the result of `evaluate`, or a 'cost' and a 'detection'", "/today")
    for name in most.keys() & figures.keys():
        value = figures[name]
        if not (isinstance(value, int | float) and 0 <= value <= most[name] and value < 1e100):
            allowed = "of 0 or more" if name == "cost" else "from 0 to 1"
            raise InputError(f"must be a number {allowed}", f"/today/{name}")
    return figures


def _curves(findings: Findings) -> list[Curve]:
    drawn = {
        name: [(vertex.cost + findings.own_cost(name), vertex.detection) for vertex in vertices]
        for name, vertices in findings.curves.items()
    }
    if sketch := findings.summary.get("curve"):
        drawn[BEST] = [(vertex["cost"], vertex["detection"]) for vertex in sketch]
    return [Curve(name, *np.array(points).T) for name, points in drawn.items() if points]


def _policy_rows(
    findings: Findings, measured: Mapping[str, Figures], today: Figures | None, curves: list[Curve]
) -> Iterator[Row]:
    summary = findings.summary
    if findings.comparison:
        for place, variant in enumerate(findings.comparison["variants"]):
            name = variant["name"]
            own = measured.get(name)
            whole = own and _dearer(own, findings.own_cost(name))
            change = _change(variant, findings) if place else ""
            yield Row(name, whole, change, not place)
    elif "same_cost" in summary:
        yield Row("The best for today's money", summary["same_cost"], chosen=True)
        yield Row(f"The cheapest with today's {findings.rate}", summary["same_detection"])
    elif measured:
        yield Row(CHOSEN, measured[CHOSEN], chosen=True)
    elif today and len(curves) == 1 and today["cost"] >= curves[0].cost[0]:
        cost = min(today["cost"], float(curves[0].cost[-1]))
        found = float(np.interp(cost, curves[0].cost, curves[0].detection))
        best: dict[str, Any] = {"cost": cost, "detection": found}
        if findings.band:
            best = with_intervals(cast(Compared, findings.curves[curves[0].name]), best)
        yield Row("The best for today's money", best, chosen=True)


def _dearer(figures: Figures, more: float) -> Figures:
    dearer = {**figures, "cost": figures["cost"] + more}
    if intervals := figures.get("intervals"):
        ends = {end: cost + more for end, cost in intervals["cost"].items()}
        dearer["intervals"] = {**intervals, "cost": ends}
    return dearer


def _change(variant: Mapping[str, Any], findings: Findings) -> str:
    currency = findings.currency
    if variant.get("gain") is not None:
        return f"{100 * variant['gain']:+z.2f} points of {findings.rate}"
    if (saving := variant.get("yearly_saving")) is not None:
        return f"{money(abs(saving), currency)} {'less' if saving >= 0 else 'more'} a year"
    if (saving := variant.get("saving")) is not None:
        return f"{round_amount(abs(saving))} {'less' if saving >= 0 else 'more'} a container"
    return ""


def _at_random(model: Model, share: float) -> Figures:
    release, inspect = (model.path_flows([model.final.start + action]) for action in (0, 1))
    flows = np.tile((1 - share) * release + share * inspect, (len(model.types), 1))
    found = float(np.interp(share, *random_detection(model)))
    return metrics_of(model, flows).to_dict() | {"detection": found}


def _random_rows(findings: Findings, figures: Figures) -> Iterator[Row]:
    model, wanted = findings.model, figures["detection"]
    cost, (shares, found) = model.random_inspection[0], random_detection(model)
    yield Row(_FOR_THAT_MONEY, _at_random(model, min(figures["cost"] / cost, 1) if cost else 1))
    if wanted:
        rising = np.unique(found, return_index=True)[1]
        share = float(np.interp(wanted, found[rising], shares[rising]))
        matched = _at_random(model, share) if wanted <= found[-1] else None
        yield Row(_STOPPING_AS_MUCH if findings.weighted else _WITH_THAT_DETECTION, matched)


def _weak_ways(findings: Findings) -> Iterator[str]:
    policy = findings.summary.get("policy")
    shown = {CHOSEN: Metrics(**policy["metrics"])} if policy else findings.chosen
    for name, metrics in shown.items():
        if metrics and (warning := weak_way_warning(metrics)):
            yield f"{name}: " * (name != CHOSEN) + warning


def _bars(findings: Findings, rows: Sequence[Row], cost: str) -> str:
    """Draws bars for a result with no curve. Each panel omits the row made to match in it."""
    matched = _STOPPING_AS_MUCH if findings.weighted else _WITH_THAT_DETECTION
    colours = {TODAY: MUTED, _FOR_THAT_MONEY: ORANGE, matched: ORANGE}

    def words(figures: Figures, shown: str) -> str:
        return ranged(figures) if shown == "detection" else _FIGURES[shown][1](figures[shown])

    def bars(measure: str, shown: str, but: str) -> list[Bar]:
        return [
            Bar(name, figures[measure], words(figures, shown), colours.get(name, BLUE))
            for name, figures, *_ in rows
            if figures and name != but
        ]

    found = bars("detection", "detection", matched)
    spent = bars("cost", cost, _FOR_THAT_MONEY)
    groups = (
        Group(terms(findings.weighted).axis, found, 1),
        Group(_FIGURES[cost][0], spent, max(bar.value for bar in spent)),
    )
    return bar_chart("This policy against random inspection", groups)


def _lead(findings: Findings, main: Row | None, today: Figures | None) -> Iterator[str]:
    summary, target = findings.summary, findings.target
    if summary.get("stop") == "infeasible":
        yield f"{verdict(summary)}."
    elif summary.get("kind") == "optimize" and main is None:
        yield "Time ran out before any policy kept the limits."
    if main is None or main.figures is None:
        return
    traffic, found = findings.model.operations.traffic, percent(main.figures["detection"])
    verb, whole = terms(findings.weighted).verb, terms(findings.weighted).of

    def spent(figures: Figures) -> str:
        own = with_yearly_cost(figures, traffic)
        return yearly_money(own) if traffic else round_amount(own["cost"])

    if findings.comparison and "budget" in target:
        yield f"Each variant has a budget of {round_amount(target['budget'])} a container."
    elif findings.comparison and "yearly_budget" in target:
        budget = money(target["yearly_budget"], findings.currency)
        yield f"Each variant has a budget of {budget} a year."
    elif findings.comparison:
        yield f"Each variant must {verb} {percent(target['detection'])} {whole}."
    else:
        learned, ends = summary.get("kind") == "learn", interval(main.figures, "detection")
        about, roughly = ("about " * bool(learned or interval(main.figures, n)) for n in _PROMISED)
        cost = f"{spent(main.figures)} a {'year' if traffic else 'container'}"
        yield f"{main.name} {verb}s {about}{found} {whole}, for {roughly}{cost}."
        if ends:
            yield f"With 95% confidence, it {verb}s {ends}."
    if today:
        yield f"{TODAY} {verb}s {ranged(today)}, for {spent(today)}."


def _moves(model: Model, measured: Mapping[str, Figures]) -> dict[str, float | None]:
    """Each move's price, or `None` where variants may lack the move or price it differently."""
    prices = {move.name: move.cost for move in model.moves}
    names = [*prices, *(name for figures in measured.values() for name in figures["load"])]
    alike = measured.keys() <= {CHOSEN, TODAY}
    return {name: prices.get(name) if alike else None for name in names}


def _limit_rows(findings: Findings, main: Row | None) -> tuple[list[LimitRow], int]:
    if main is None or not main.figures or "load" not in main.figures:
        return [], 0
    used = with_yearly_cost(main.figures, findings.model.operations.traffic)
    asked = getattr(findings.request, "limits", Limits())
    limits = findings.summary.get("limits") or in_force(asked, used) | {**findings.target}
    return limit_rows(limits, findings.summary.get("shadow_prices", {}), used)


def _costs_by_level(curves: list[Curve], model: Model) -> list[tuple[str, list[float | None]]]:
    year = traffic.containers if (traffic := model.operations.traffic) else 1
    return [
        (
            name,
            [year * float(np.interp(x, found, cost)) if x <= found[-1] else None for x in _LEVELS],
        )
        for name, cost, found in [*curves, random_curve(model)] * bool(curves)
    ]
