"""The frontier of cards, whose gap is proven against the best trees.

The plain proof is the distance to the trees' frontier. With continuous sensors under limits that
frontier is slow, so it is first solved only roughly. One pricing of trees at the duals of each of
the cards' slopes then gives a Lagrangian bound, and so the most that cards lose there. Where that
stays too wide, as when rough trees miss a move that cards need, the plain proof follows.
"""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError, OutOfReachError
from cargosieve.policies.lookup import Query, choose
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.problem import Problem
from cargosieve.results.comparison import FIGURES
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.cards.refinement import Cards, Reference, coarsest
from cargosieve.solvers.cards.scorecard import grids
from cargosieve.solvers.cards.solving import (
    NO_CARD,
    PLAIN_COST,
    PLAIN_LOSS,
    TOO_FINE,
    TREE_SHARE,
    allowed_loss,
    for_trees,
    lagrangian,
    stats_of,
    usage_by_rules,
)
from cargosieve.solvers.cards.spans import plain_tables
from cargosieve.solvers.cards.states import Usage
from cargosieve.solvers.column_generation.columns import Duals
from cargosieve.solvers.column_generation.frontier import Support
from cargosieve.solvers.discretization.frontier import distance
from cargosieve.solvers.forests.joining import Joined, joined
from cargosieve.solvers.gap_progress import NOISE, reported
from cargosieve.solvers.interfaces import PricedTree, Pricer, Solve, priced, shares_of
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.stopping import held_to
from cargosieve.trees.plan import Plan

# Multiples of the tolerance: for trees that need no master, and for those that are not the proof.
_QUICK_TREE_SHARE, _ROUGH_TREE_SHARE = 0.25, 8.0
_ROUGHEST = 3e-2
# Of what the trees leave of the tolerance, the fraction for the cards' own chords.
_CHORD_SHARE = 0.3
# Fractions of the tolerance in a proof by pricing: for the chords, and for each pricing.
_PRICED_CHORD_SHARE, _PRICING_SHARE = 0.45, 0.25
# Such a proof needs about so many times the rough trees' time. The cards get this part of it.
_PRICED_TIME, _CARD_TIME = 5.0, 0.7
# The worst of its many slopes loses about so many times the worst of the rough trees' few.
_CAUTION = 1.3
# It is given up after so many units.
_UNITS = 3
# It charges the whole curve for the worst slope, so prices that share a table must be this close.
_CLOSENESS = 1 / 6
# A card follows the moves of so many vertices of the trees' frontier.
_VERTICES = 48

# Makes each block's pricer, for a tolerance.
PricersAt = Callable[[float, Monitor], list[Pricer]]
# Solves the request with a pricer for each block, to a tolerance.
ByPricing = Callable[[list[Pricer], float, Monitor], FrontierResult]


def card_frontier(
    problem: Problem,
    port: Port,
    plain: bool,
    mixing: bool,
    target: Mapping[str, Any],
    best_trees: Solve[FrontierResult],
    by_pricing: ByPricing,
    bounding: PricersAt | None,
    tolerance: float,
    monitor: Monitor,
) -> FrontierResult:
    """The frontier of cards. The bounds of the `bounding` pricers hold for all trees.

    A `plain` card's spans suit the lookup at `target`, if there is one.
    """
    aim = max(tolerance, PLAIN_LOSS * plain)
    wanted = (TREE_SHARE if mixing else _QUICK_TREE_SHARE) * aim
    rough = min(_ROUGH_TREE_SHARE * aim, _ROUGHEST) if bounding and not plain else wanted
    answers, late = list[FrontierResult](), False
    for accuracy in (rough, wanted)[rough <= wanted :]:
        started = time.monotonic()
        trees = best_trees(accuracy, for_trees(monitor))
        if trees.stop == "infeasible":
            return trees
        proof = _ByFrontier(port, trees, aim)
        late = trees.stop == "time_limit"
        if bounding and accuracy > wanted and trees.gap > wanted:
            late |= monitor.remaining() < _PRICED_TIME * (time.monotonic() - started)
            if not late:
                proof = _ByPricing(port, trees, aim, bounding(wanted, monitor), monitor)
        answers.append(_cards(problem, proof, target if plain else None, by_pricing, monitor))
        late |= answers[-1].stop == "time_limit" or monitor.out_of_time()
        if late or answers[-1].gap <= aim or trees.gap <= wanted:
            break
    found = min(answers, key=lambda answer: (answer.stop == "infeasible", answer.gap))
    if found.stop == "infeasible":
        return replace(found, warnings=(NO_CARD,))
    advice = PLAIN_COST.format(f"{100 * found.gap:.2g} points of detection") if plain else TOO_FINE
    return held_to(tolerance, found, late, advice)


def _cards(
    problem: Problem,
    proof: "_ByFrontier",
    plain_at: Mapping[str, Any] | None,
    by_pricing: ByPricing,
    monitor: Monitor,
) -> FrontierResult:
    """The frontier of the coarsest cards that the proof allows, or of the closest."""

    def attempt(cards: Cards, monitor: Monitor) -> tuple[float, FrontierResult]:
        own = monitor.within(proof.card_time * monitor.remaining())
        found = by_pricing(proof.pricers(cards), proof.chord_share * proof.allowed, own)
        gap = math.inf if found.stop == "infeasible" else reported(proof.gap(found, monitor))
        return (gap - proof.spent) / proof.allowed, replace(found, gap=gap)

    def estimate(cards: Cards, monitor: Monitor) -> float:
        pricers = proof.pricers(cards)
        widest = max(lagrangian(pricers, s.duals, monitor) - s.value for s in proof.supports)
        return proof.caution * max(widest, 0.0) / ((1 - proof.chord_share) * proof.allowed)

    reference = _reference(problem, proof, plain_at, monitor)
    guide = estimate if proof.supports else None
    _, found, cards = coarsest(reference, attempt, monitor, guide, proof.units)
    stats = {**proof.trees.stats, "vertices": len(found.frontier), **stats_of(cards)}
    return replace(found, gap=min(found.gap, 1.0), warnings=(), stats=stats)


class _ByFrontier:
    """Proves a gap by the distance to the trees' frontier, whose own gap is `spent`.

    Cards may lose `allowed` more. Their Lagrangian at the duals of the `supports`, less the trees'
    value, is about what they lose there.
    """

    chord_share, card_time, caution, units = _CHORD_SHARE, 1.0, 1.0, math.inf

    def __init__(self, port: Port, trees: FrontierResult, aim: float) -> None:
        self.port, self.trees, self.supports = port, trees, list[Support](trees._supports)
        self.spent, self.allowed = trees.gap, allowed_loss(aim, trees.gap)

    def pricers(self, cards: Cards) -> list[Pricer]:
        return cards.by_block

    def gap(self, cards: FrontierResult, monitor: Monitor) -> float:
        return distance(cards, self.trees)

    def usage(self, monitor: Monitor) -> dict[Rules, Usage]:
        best = self.trees.frontier
        blocks, roots = _sample(best, self.allowed)
        sampled = Joined(best.model, best.forest, roots)
        return usage_by_rules(self.port, sampled, blocks, self.allowed, monitor)


class _ByPricing(_ByFrontier):
    """Proves a gap by the trees' Lagrangian bound at each slope that the cards were solved at."""

    chord_share, card_time, caution, units = _PRICED_CHORD_SHARE, _CARD_TIME, _CAUTION, _UNITS

    def __init__(
        self, port: Port, rough: FrontierResult, aim: float, pricers: list[Pricer], monitor: Monitor
    ) -> None:
        super().__init__(port, rough, aim)
        self._pricers, self.spent, self.allowed = pricers, 0.0, allowed_loss(aim, 0.0)
        found = [self._priced(support.duals, monitor) for support in self.supports]
        self._fine = [tree for trees, _ in found for tree in trees]
        pairs = zip(self.supports, found, strict=True)
        self.supports = [Support(old.duals, bound, bound) for old, (_, bound) in pairs]

    def pricers(self, cards: Cards) -> list[Pricer]:
        return cards.sharing_within(_CLOSENESS)

    def gap(self, cards: FrontierResult, monitor: Monitor) -> float:
        gap, loss = super().gap(cards, monitor), 0.0
        for support in cards._supports:
            loss = max(loss, support.bound - self._priced(support.duals, monitor)[1])
            if cards.gap + loss >= gap or monitor.out_of_time():
                return gap
        return min(cards.gap + loss, gap)

    def usage(self, monitor: Monitor) -> dict[Rules, Usage]:
        """The rough trees' moves, and those of the finer ones that were priced at their duals."""
        rough, blocks = super().usage(monitor), np.arange(len(self._fine)) % len(self._pricers)
        fine = usage_by_rules(self.port, joined(self._fine), blocks, self.allowed, monitor)
        return {rules: {**rough[rules], **fine[rules]} for rules in rough}

    def _priced(self, duals: Duals, monitor: Monitor) -> tuple[list[PricedTree], float]:
        """Each block's best tree at these duals, and the Lagrangian bound on all trees."""
        prices = duals.prices.reshape(len(self._pricers), 2, -1)
        tolerances = shares_of(duals.prices) * _PRICING_SHARE * self.allowed
        trees, least = priced(self._pricers, prices, tolerances, monitor.silent())
        return trees, duals.offset + float(least.sum())


def _reference(
    problem: Problem, proof: _ByFrontier, plain_at: Mapping[str, Any] | None, monitor: Monitor
) -> Reference:
    best, port, allowed, spans = proof.trees.frontier, proof.port, proof.allowed, None
    if plain_at is not None:
        roots = _sample(_near(best, plain_at), allowed)[1]
        spans = plain_tables(problem, Joined(best.model, best.forest, roots))
    # A block whose threats weigh little is worth a reading only at steeper ratios.
    risks = port.at_stake[0].sum(axis=1) / port.volume
    steepest = max(2 * math.exp(-_worth(best, allowed)[1][0]), 10.0)
    steepest = min(steepest / risks.min(where=risks > 0, initial=1.0), 1 / NOISE)
    prices, usage = best.model.cost_rates[harmless_first(best.model)][:1], proof.usage(monitor)
    return Reference(problem, port, usage, prices, steepest, allowed, grids(monitor), spans)


def _worth(frontier: Frontier, allowed: float) -> tuple[int, Floats]:
    """The first vertex that matters, and from there the log of a miss's worth, in inspections."""
    model, detection = frontier.model, frontier.detection
    inspection = model.prices_after(model.cost_rates, ()).max() or 1.0
    first = min(int(np.searchsorted(detection, detection[0] + 0.1 * allowed)), len(frontier) - 1)
    return first, np.log(np.maximum(frontier.miss_cost[first:] / inspection, NOISE))


def _sample(frontier: Frontier, allowed: float) -> tuple[Ints, Indices]:
    """Blocks and roots that are spread over the logarithm of the slope."""
    (first, worth), detection, mixes = (
        _worth(frontier, allowed),
        frontier.detection,
        frontier._mixes,
    )
    picked = first + np.searchsorted(worth, np.linspace(worth[0], worth[-1], _VERTICES))
    even = np.searchsorted(detection, np.linspace(detection[0], detection[-1], _VERTICES))
    picked = np.union1d(picked, even).clip(max=len(frontier) - 1)
    roots = (frontier.roots if len(frontier) <= 4 * _VERTICES else frontier.roots[picked]).tolist()
    if isinstance(mixes, Plan):
        blocks, trees, _ = mixes.at([(1.0, place) for place in roots])
        return blocks, mixes.roots[trees]
    roots = [root for place in roots for _, root in mixes[place]] if mixes else roots
    return np.zeros(len(roots), np.int64), np.array(roots, np.int32)


def _near(frontier: Frontier, target: Mapping[str, Any]) -> Frontier:
    """The vertices that a lookup mixes, or all of them if it has no answer."""
    with suppress(InputError, OutOfReachError):
        numbers = [vertex.number for _, vertex in choose(frontier, Query(**target))]
        own = {name: getattr(frontier, name)[numbers] for name in (*FIGURES, "roots")}
        return replace(frontier, **own)
    return frontier
