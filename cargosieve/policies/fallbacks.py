"""Gives a policy its fall-backs, each of which was planned for the port without some sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices
from cargosieve.common.input_limits import MAX_NAME_LENGTH
from cargosieve.errors import InputError
from cargosieve.policies.extraction import extract
from cargosieve.policies.lookup import NO_SINGLE_TREE, Query, draws_lots
from cargosieve.policies.policy import Policy
from cargosieve.problems.model import Model
from cargosieve.trees.fallbacks import in_words
from cargosieve.trees.forest import Mix, NodeSource
from cargosieve.trees.graph import Down, Metrics, Read
from cargosieve.trees.plan import Plan
from cargosieve.trees.scored import ScoredForest
from cargosieve.trees.scores import Score, Term, needed

# Two solves may differ by this fraction on the cost of the same policy.
ROUNDING = 1e-9


class FallbackFrontier(NamedTuple):
    """The frontier without the sensors that are `down`. `budget` is its request's, if any."""

    down: Down
    budget: float | None
    cost: Floats
    roots: Indices
    model: Model
    nodes: NodeSource | ScoredForest
    mixes: Sequence[Mix] | Plan

    def policy(self, budget: float, pure: bool) -> Policy | None:
        """The best mix of two vertices within the budget, or with `pure` the best vertex."""
        if not len(self.cost) or self.cost[0] > budget * (1 + ROUNDING):
            return None
        at = max(int(np.searchsorted(self.cost, budget, side="right")) - 1, 0)
        mix = [(1.0, int(self.roots[at]))]
        if pure and draws_lots(self.mixes, mix[0][1]):
            raise InputError(f"with {in_words(self.down)}, {NO_SINGLE_TREE}", "/pure")
        if not pure and at + 1 < len(self.cost) and budget > self.cost[at]:
            share = float((budget - self.cost[at]) / (self.cost[at + 1] - self.cost[at]))
            mix = [(1 - share, mix[0][1]), (share, int(self.roots[at + 1]))]
        return extract(self.model, self.nodes, mix, self.mixes)


def looked_up(policy: Policy, query: Query, frontiers: Sequence[FallbackFrontier]) -> Policy:
    """Adds fall-backs at the lookup's budget, else at the request's, else at the policy's cost."""
    if not frontiers:
        return policy
    assert policy.metrics is not None
    asked, traffic = query.budget, frontiers[0].model.operations.traffic
    if query.yearly_budget is not None and traffic is not None:
        asked = query.yearly_budget / traffic.containers
    budget = next(b for b in (asked, frontiers[0].budget, policy.metrics.cost) if b is not None)
    return with_fallbacks(policy, {own.down: own.policy(budget, query.pure) for own in frontiers})


def with_fallbacks(policy: Policy, found: Mapping[Down, Policy | None]) -> Policy:
    """Adds measured fall-backs to a measured policy. `None` is an outage that has none."""
    assert policy.metrics is not None
    own = {down: fallback for down, fallback in found.items() if fallback is not None}
    sensors = dict(policy.sensors)
    for fallback in own.values():
        # A learned policy knows only the categories that it uses.
        for name, labels in fallback.sensors.items():
            sensors[name] = labels and tuple(dict.fromkeys((*(sensors[name] or ()), *labels)))
    policy = replace(policy, sensors=sensors)
    scores, fallbacks, summaries = {score.name: score for score in policy.scores}, {}, []
    for down, fallback in own.items():
        assert policy.metrics is not None
        assert fallback.metrics is not None
        fallbacks[down] = replace(
            _with_distinct_scores(fallback, down, scores),
            metrics=(metrics := _at_whole_port(fallback.metrics, policy.metrics)),
            situations=tuple(
                each._replace(
                    metrics=replace(each.metrics, load=_filled(each.metrics.load, metrics))
                )
                for each in fallback.situations
            ),
            sensors=sensors,
            prices=policy.prices,
            blanks=policy.blanks,
            down=down,
        )
        figures = {name: getattr(metrics, name) for name in ("cost", "detection", "load")}
        figures["queues"] = metrics.queues or {}
        figures |= {"intervals": metrics.intervals} if metrics.uncertainty is not None else {}
        summaries.append({"down": list(down), **figures})
    lacking = [list(down) for down in found if down not in own]
    assert policy.metrics is not None
    metrics = replace(policy.metrics, outages=summaries, outages_without_fallback=lacking or None)
    return replace(policy, metrics=metrics, fallbacks=fallbacks)


def _filled(load: Mapping[str, float], normal: Metrics) -> dict[str, float]:
    return dict.fromkeys(normal.load, 0.0) | dict(load)


def _at_whole_port(own: Metrics, normal: Metrics) -> Metrics:
    """A fall-back's metrics, with no load and no queue at the stations that its problem lacks."""

    def filled(part: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {"load": _filled(part["load"], normal)}
        if usual.get("queues"):
            idle = {name: dict.fromkeys(queue, 0.0) for name, queue in usual["queues"].items()}
            found["queues"] = idle | (part["queues"] or {})
        return found

    changes = filled(vars(own), vars(normal))
    for field in ("streams", "shifts"):
        usual, parts = getattr(normal, field), getattr(own, field)
        changes[field] = usual and {name: p | filled(p, usual[name]) for name, p in parts.items()}
    changes["weakest"] = normal.weakest and own.weakest
    if own.yearly:
        changes["yearly"] = own.yearly | {"containers": _filled(own.yearly["containers"], normal)}
    return replace(own, **changes)


def _with_distinct_scores(fallback: Policy, down: Down, known: dict[str, Score]) -> Policy:
    """Renames each score whose name stands for another in `known`, and adds them all to it."""
    names: dict[str, str] = {}

    def relinked(term: Term) -> Term:
        cases = (c._replace(term=relinked(c.term)) if c.term else c for c in term.cases)
        return Term(names[term.source] if term.of_score else term.source, tuple(cases), term[2])

    used = {node.score for node in fallback.nodes if isinstance(node, Read) and node.score}
    for old in needed(fallback.scores, used):
        score = old._replace(terms=tuple(map(relinked, old.terms)))
        wanted, tries = f"{old.name} without {', '.join(down)}"[: MAX_NAME_LENGTH - 8], 1
        while known.setdefault(score.name, score) != score:
            score, tries = score._replace(name=wanted + f" {tries}" * (tries > 1)), tries + 1
        names[old.name] = score.name
    nodes = (
        node._replace(score=names[node.score]) if isinstance(node, Read) and node.score else node
        for node in fallback.nodes
    )
    return replace(
        fallback, nodes=tuple(nodes), scores=tuple(map(known.__getitem__, names.values()))
    )
