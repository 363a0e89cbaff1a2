"""A policy's 95% intervals, from scoring it on draws of the figures that have trials."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.margins import with_margins
from cargosieve.policies.policy import Policy
from cargosieve.policies.score_cuts import cuts_of
from cargosieve.policies.uncertainty import posterior
from cargosieve.policies.uncertainty.card_graph import card_graph, is_card
from cargosieve.policies.uncertainty.recursion import Recursion
from cargosieve.policies.uncertainty.state_graph import Entry, general_graph, tree_graph
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.problems.trials import Trials
from cargosieve.trees.graph import Metrics
from cargosieve.trees.scored import ESTIMATED
from cargosieve.trees.situations import trees_by_situation

_ENDS = 0.025, 0.975
# A policy gets as many draws as this work pays for, in edges times draws, within these limits.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 2_000_000, 200, 10_000
# A drawn group of spans costs about as much as so many edges.
_EDGES_A_GROUP = 6
# Ways through whose harm is this close tie. A figure that moves by less than rounding is exact.
_TIE, _ROUNDING = 1e-6, 1e-12
# Margins keep so many bits, since the last ones depend on how a matrix product was split.
_BITS = 16


def with_trials(model: Model, policy: Policy) -> Policy:
    """Adds `intervals` and `uncertainty` to a measured policy whose cuts the model has."""
    if not model.operations.trials or policy.metrics is None:
        return policy
    if policy.metrics.intervals and policy.metrics.uncertainty is None:
        return _learned_with_trials(model, policy, policy.metrics)
    scoring = _Scoring(model, policy)
    policy = with_margins(policy, *map(_margins, scoring.deviations()))
    assert policy.metrics is not None
    return replace(policy, metrics=replace(policy.metrics, uncertainty=scoring.uncertainty()))


def with_trials_of(problem: Problem, policy: Policy) -> Policy:
    """The same for any measured policy that fits the problem."""
    if not (operations := problem.operations).trials:
        return policy
    plain = problem.without_operations()
    return with_trials(tabulate(plain, cuts_of(plain, policy)).operated(operations), policy)


class _Row(NamedTuple):
    """A figure with trials: the types that share it, its Dirichlet parameters and its gradient."""

    source: int
    kinds: list[int]
    alpha: Floats
    slopes: Floats


class _Scoring:
    """One policy at its port. Figures are cost, detection and false alarm rate, in that order."""

    def __init__(self, model: Model, policy: Policy) -> None:
        self._model, self._port = model, Port(model)
        serving, entries = trees_by_situation(policy), dict[Entry, int]()
        used = [
            (number, entries.setdefault((tree.root, tree.start), len(entries)), tree.weight)
            for number, block in enumerate(self._port.blocks)
            for tree in serving(block.stream, block.shift)
        ]
        self._block, self._entry, self._weight = map(np.array, zip(*used, strict=True))
        build = general_graph if model.joint or policy.scores else tree_graph
        graph = (card_graph if is_card(model, policy) else build)(model, policy, list(entries))
        self._recursion = Recursion(model, graph)
        values = [self._recursion.planned(kind) for kind in range(len(model.types))]
        self._planned = [own[graph.entries, :, None] for own in values]
        self._missed = 1 - np.hstack([self._by_block(own)[:, 0] for own in self._planned])
        self._ways = [self._port.ways(each) for each in model.operations.adversaries]
        self._rows = self._rows_with_trials(values)

    def uncertainty(self) -> list[dict[str, Any]]:
        """Each figure's share of the first-order variance of detection, the largest first."""
        variances = {
            trials: posterior.variance(alpha, slopes) * self._model.types[kinds[0]].threat
            for trials, (_, kinds, alpha, slopes) in self._rows.items()
        }
        if (total := sum(variances.values())) < _ROUNDING**2:
            return []
        return [
            {"sensor": trials.names[0], "type": trials.type, "share": round(own / total, 12)}
            for trials, own in sorted(variances.items(), key=lambda pair: -pair[1])
        ]

    def deviations(self) -> tuple[Floats, Floats, Floats]:
        """Drawn less planned `[..., figure, draw]`: of the port, its streams and its blocks."""
        port, count, rows = self._port, self._draw_count(), self._rows.items()
        ordinary, of_adversaries = port.at_stake
        draws = {own: posterior.drawn(own, row.alpha, row.slopes, count) for own, row in rows}
        blocks, found = np.zeros((len(port), 3, count)), np.zeros(count)
        worst = np.zeros((len(self._ways), count))
        for kind, planned in enumerate(self._planned):
            change = np.zeros((len(port), 1, 1))
            if own := {row.source: draws[trials] for trials, row in rows if kind in row.kinds}:
                priced = bool(port.weights[:, kind].any())
                values = self._recursion.drawn(kind, own, priced)
                change = self._by_block(values - planned[:, : 1 + priced])
                blocks[:, 0] += port.weights[:, kind, None] * change[:, -1]
            if not port.is_threat[kind]:
                blocks[:, 2] += port.shares[:, kind, None] * change[:, 0]
                continue
            blocks[:, 1] += port.harm_shares[:, kind, None] * change[:, 0]
            found += ordinary[:, kind] @ change[:, 0]
            through = port.harm[:, kind, None] * (self._missed[:, kind, None] - change[:, 0])
            for most, ways in zip(worst, self._ways, strict=True):
                np.maximum(most, through[ways[:, kind]].max(axis=0, initial=0.0), out=most)
        for weight, most, ways in zip(of_adversaries, worst, self._ways, strict=True):
            found -= weight * (most - (port.harm * self._missed)[ways].max())
        harmless = port.volume * (1 - port.prior)
        whole = port.volume @ blocks[:, 0], found, harmless @ blocks[:, 2] / harmless.sum()
        streams = [np.average(blocks[b], 0, port.volume[b]) for b in port.streams.values()]
        return np.array(whole), np.reshape(streams, (-1, 3, count)), blocks

    def _rows_with_trials(self, values: list[Floats]) -> dict[Trials, _Row]:
        """A threat's gradient is detection's. A harmless type's only serves to group its spans."""
        model, port, rows = self._model, self._port, {}
        weights = np.where(port.is_threat, self._threat_weights(), port.volume[:, None])
        slopes = []
        for kind, (outcome, cost) in enumerate(own.T for own in values):
            worth = outcome if port.is_threat[kind] else outcome + cost / (cost.max() or 1.0)
            entering = np.bincount(self._entry, self._weight * weights[self._block, kind])
            slopes.append(self._recursion.slopes(kind, np.asarray(entering, float), worth))
        names = [move.name for move in model.moves]
        for trials in model.operations.trials:
            source = names.index(trials.names[0])
            kinds = [
                number
                for number, kind in enumerate(model.types)
                if (kind.name == trials.type if trials.type else kind.threat)
            ]
            alpha = posterior.concentrations(model, trials, self._recursion.spans[source], kinds[0])
            rows[trials] = _Row(source, kinds, alpha, np.sum([slopes[k][source] for k in kinds], 0))
        return rows

    def _threat_weights(self) -> Floats:
        """Each way's weight in detection. An adversary's is spread over the ways that tie."""
        weights, of_adversaries = self._port.at_stake
        through = self._port.harm * self._missed
        for share, ways in zip(of_adversaries, self._ways, strict=True):
            best = ways & (through >= through[ways].max() * (1 - _TIE))
            weights = weights + share * best * self._port.harm / max(best.sum(), 1)
        return weights

    def _draw_count(self) -> int:
        kinds = {kind for row in self._rows.values() for kind in row.kinds}
        groups = sum(min(len(row.alpha), posterior.MOST_GROUPS) for row in self._rows.values())
        carried = len(kinds) * (1 + len(self._model.shared_costs) / 2)
        work = carried * (self._recursion.size + 8 * len(self._entry)) + _EDGES_A_GROUP * groups
        return min(max(int(_WORK / work), _FEWEST_DRAWS), _MOST_DRAWS)

    def _by_block(self, values: Floats) -> Floats:
        """Mixes `values[entry, ...]` as each block mixes its trees."""
        firsts = self._block.searchsorted(np.arange(len(self._port)))
        return np.add.reduceat(self._weight[:, None, None] * values[self._entry], firsts)


def _margins(deviations: Floats) -> Floats:
    """How far each interval reaches down and up, `[..., figure, end]`."""
    count = deviations.shape[-1]
    places = [round(end * (count + 1)) - 1 for end in _ENDS]
    margins = np.sort(deviations)[..., places] * [-1, 1]
    fractions, exponents = np.frexp(np.where(margins > _ROUNDING, margins, 0.0))
    return np.asarray(np.ldexp((fractions * 2**_BITS).round(), exponents - _BITS))


def _learned_with_trials(model: Model, policy: Policy, metrics: Metrics) -> Policy:
    """Widens a learned policy's intervals of detection by the least sure action that it takes."""
    names, relative = [move.name for move in model.moves], np.zeros(2)
    for trials in (own for own in model.operations.trials if metrics.load[own.names[0]]):
        rate = model.finds[names.index(trials.names[0])]
        alpha = posterior.concentrations(model, trials, np.array([[1 - rate, rate]]), 0)
        rates = posterior.drawn(trials, alpha, alpha, _MOST_DRAWS).masses[1]
        relative = np.maximum(relative, _margins(rates / rate - 1))

    def widened(figures: dict[str, Any]) -> Floats:
        ends = ((name, figures["intervals"][name]) for name in ESTIMATED)
        margins = np.array([[figures[n] - own["low"], own["high"] - figures[n]] for n, own in ends])
        margins[1] = np.hypot(margins[1], relative * figures["detection"])
        return margins

    streams = np.array([widened(own) for own in (metrics.streams or {}).values()])
    blocks = np.array([widened(vars(own.metrics)) for own in policy.situations])
    return with_margins(policy, widened(vars(metrics)), streams, blocks)
