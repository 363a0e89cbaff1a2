"""The report on a history: which columns earn their cost, and what boosting adds."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.messages import quoted
from cargosieve.importing.fit_warnings import about_sensor
from cargosieve.importing.fitting.statistics import area
from cargosieve.learning.boosting import NoXGBoostError
from cargosieve.learning.history import History
from cargosieve.learning.procedure import Fit
from cargosieve.learning.sample import Sample
from cargosieve.learning.scores import FittedScore, fit_score, fit_with_trees
from cargosieve.learning.selection import ROWS_FOR_TREES
from cargosieve.learning.validation import Validation
from cargosieve.problems.port import Port
from cargosieve.problems.streams import Stream
from cargosieve.results.frontier import Frontier
from cargosieve.trees.plan import Plan
from cargosieve.trees.scored import ScoredForest
from cargosieve.trees.scores import sensors_by_score

_FALSE_ALARM_RATE = 0.05
_NOTABLE = 0.02
# The prior matters if it would raise this share of held containers by this factor.
_TYPICAL_LOAD, _NOTABLE_RISE = 0.1, 1.2


def column_reports(fit: Fit, frontier: Frontier, audit: float) -> list[dict[str, Any]]:
    """Describes each column. One earns its cost if a policy on the frontier reads and scores it.

    Its load also counts the `audit`, which reads every column.
    """
    model, forest = frontier.model, frontier.forest
    assert isinstance(forest, ScoredForest)
    loads = model.weights @ _flows(frontier)
    scored = {name for own in sensors_by_score(forest.scores).values() for name in own}
    reports = []
    for sensor, table in enumerate(model.sensors):
        reading = np.flatnonzero(loads[:, sensor])
        from_budget = float(frontier.cost[max(reading[0] - 1, 0)]) if len(reading) else None
        reports.append(
            {
                "name": table.name,
                "kind": "categorical" if table.labels else "numeric",
                "cost": table.cost,
                "area": _column_area(fit, sensor),
                "earns_its_cost": table.name in scored and bool(len(reading)),
                "from_budget": from_budget,
                "most_load": audit + (1 - audit) * float(loads[:, sensor].max(initial=0.0)),
            }
        )
    return reports


def stream_reports(
    streams: Sequence[Stream], history: History, validation: Validation
) -> list[dict[str, Any]]:
    """Each stream's rows and known threats, and the share, risk and harm that the plan takes."""
    sample = history.sample
    assert sample.stream is not None
    tallied = np.isclose(sample.weight.sum(), history.summary["rows"], rtol=1e-9)
    counts = sample.weight if tallied else np.ones(len(sample))
    rows, threats = (np.bincount(sample.stream, counts * own) for own in (1, sample.threat))
    held_out = validation.held_out_by_stream.tolist()
    return [
        {
            "name": stream.name,
            "rows": round(rows[number]),
            "threats": round(threats[number]),
            "held_out": dict(zip(("harmless", "threats"), held_out[number], strict=True)),
            "share": stream.share,
            "risk": stream.risk,
            "harm": stream.harm,
        }
        for number, stream in enumerate(streams)
    ]


def model_reports(fit: Fit) -> dict[str, dict[str, float]]:
    """The held-out AUC and detection of each kind of score, with every column read."""
    training, everything = fit.training, fit.selection.everything
    scores = {"scorecard": fit_score(training, everything)}
    if fit.selection.with_trees is not None:
        scores["boosted"] = fit.selection.with_trees
    # Trees cannot beat a scorecard on classes that a scorecard guessed.
    elif training.sample.sizes.min() >= ROWS_FOR_TREES and not training.sample.smoothed:
        with suppress(NoXGBoostError):  # A scorecard was asked for, and needs no comparison.
            scores["boosted"] = fit_with_trees(training, everything)[0]
    return {name: _separation(score) for name, score in scores.items()}


def report_warnings(report: dict[str, Any], asked: str) -> Iterator[str]:
    for column in report["columns"]:
        yield from about_sensor(column | {"fitted_area": column["area"], "direction": None}, True)
    found = {name: each["detection"] for name, each in report["models"].items()}
    if asked == "scorecard" and found.get("boosted", 0) > found["scorecard"] + _NOTABLE:
        yield (
            f"with every column read and {_FALSE_ALARM_RATE:.0%} false alarms, the scorecard finds "
            f"{found['scorecard']:.1%} of threats, and the model {quoted('boosted')} would find "
            f"{found['boosted']:.1%}"
        )


def prior_warnings(frontier: Frontier, sample: Sample) -> Iterator[str]:
    """Warns if there is no prior, and the history's share of threats would add much to a load."""
    model, audited = frontier.model, sample.audit is not None and bool(sample.audit.any())
    rows = sample.audit if audited else slice(None)
    share = float(np.average(sample.threat[rows], weights=sample.weight[rows]))
    if model.prior or not len(frontier):
        return
    harmless, threats = 1 - _flows(frontier)[:, :, model.final.start].T
    promised = min(_TYPICAL_LOAD, float(harmless.max()))
    order = np.argsort(harmless, kind="stable")
    held = promised + share * (np.interp(promised, harmless[order], threats[order]) - promised)
    if held > _NOTABLE_RISE * promised:
        yield (
            f"{share:.1%} of the {'audits' if audited else 'rows'} are threats, but with no prior, "
            f"costs and loads count harmless containers only: a policy that promises to hold "
            f"{promised:.1%} would hold {held:.1%} of such traffic. Pass --prior with the share of "
            "threats in all traffic"
        )


def _flows(frontier: Frontier) -> Floats:
    """The frontier's flows, by vertex, class and move."""
    forest = frontier.forest
    assert isinstance(forest, ScoredForest)
    if isinstance(plan := frontier._mixes, Plan):
        port = Port(frontier.model)
        harmless = port.volume * (1 - port.prior)
        shares = np.column_stack([harmless / harmless.sum(), port.threats])
        vertices = (plan.at([(1.0, root)]) for root in frontier.roots.tolist())
        parts = ((w, shares[blocks], plan.flows[trees, :2]) for blocks, trees, w in vertices)
        return np.array([np.einsum("e,ec,ecm->cm", *own) for own in parts])
    mixes = [plan[r] if plan else [(1.0, r)] for r in frontier.roots.tolist()]
    flows = [sum(weight * forest.trees[root].flows for weight, root in mix) for mix in mixes]
    return np.reshape(flows, (-1, 2, len(frontier.model.moves)))


def _column_area(fit: Fit, sensor: int) -> float:
    """One column's held-out AUC. Equal readings count as ties, to undo leave-one-out bias."""
    sample = fit.training.sample
    levels = _levels(fit_score(fit.training, frozenset([sensor])))
    readings = np.unique(sample.values[sensor], return_inverse=True)[1]
    both = np.unique(readings * len(levels) + levels, return_inverse=True)[1]
    overall, within, tied = (area(sample.shares_by(by)[:, ::-1]) for by in (levels, both, readings))
    return overall - (within - tied)


def _separation(score: FittedScore) -> dict[str, float]:
    """A score's AUC, and its detection at a fixed false alarm rate."""
    shares = score.training.sample.shares_by(_levels(score))
    false_alarms, found = np.pad(shares.cumsum(axis=1), ((0, 0), (1, 0)))
    detection = float(np.interp(_FALSE_ALARM_RATE, false_alarms, found))
    return {"area": area(shares[:, ::-1]), "detection": detection}


def _levels(score: FittedScore) -> Ints:
    """Ranks the rows by held-out score, the highest first."""
    return np.unique(-score.held_out.round(9), return_inverse=True)[1]
