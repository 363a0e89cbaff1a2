"""Solves a program by column generation, and explains the answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.solvers.column_generation import postoptimality
from cargosieve.solvers.column_generation.build_time import BuildTime
from cargosieve.solvers.column_generation.columns import Duals, Mix
from cargosieve.solvers.column_generation.conflicts import find_conflict
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.path_lp import PathLp
from cargosieve.solvers.column_generation.program import Box, Program
from cargosieve.solvers.column_generation.pure import NO_SINGLE_TREE, SingleTreeSearch
from cargosieve.solvers.column_generation.refinement import ANSWER_SHARE, minimize
from cargosieve.solvers.column_generation.shadow_prices import shadow_prices
from cargosieve.solvers.gap_progress import closed, reported
from cargosieve.solvers.interfaces import Pricer, PricerOf
from cargosieve.solvers.stopping import STALLED, TOO_MANY_CUTS, UNPROVEN


def optimize(
    program: Program,
    pricers: Sequence[Pricer],
    tolerance: float,
    monitor: Monitor,
    *,
    explain: bool = True,
    relative: bool = False,
    pure: bool = False,
    path_lp: bool = False,
    pricer_of: PricerOf | None = None,
    guess: Duals | None = None,
) -> Optimum:
    """The best mix for each block, or with `pure` the best single tree for the only one.

    Without `explain` there is no conflict, no breaking of ties and no shadow price at a kink, and
    `closest` is solved to the tolerance. `path_lp` starts from that program's trees. With
    `pricer_of`, the policy is small enough to be built by the deadline. `guess` is near the duals.
    """
    generator = ColumnGenerator(pricers, monitor)
    generator.guess = guess
    if (pricer_of is not None or len(pricers) > 1) and math.isfinite(monitor.deadline):
        generator.building = BuildTime(generator.model, monitor, pricer_of)
    if not explain:
        generator.shortfall_tolerance = tolerance
    approximate, progress = bool(generator.approximations), _Progress(monitor, tolerance)
    start = _PathLpStart(generator) if path_lp else None
    share = 0.5 if pure and approximate else 1.0
    monitor.report(0.0, "finding a policy within the limits")
    solution, aim = minimize(
        generator, program, share * tolerance, relative=relative, watch=progress, warm_start=start
    )
    advice = TOO_MANY_CUTS if approximate else STALLED
    found = Optimum(program, aim / share, solution.bound, not solution.finished, advice=advice)
    if solution.mix is None:
        found = _without_mix(generator, found, explain, pure)
    else:
        found = _with_mix(generator, found, solution.mix, explain)
        found = _with_single_tree(generator, found, aim) if pure else found
    mix = found.mix or found.closest
    stats = {"pricings": generator.pricings, "trees": len(generator.pool)}
    return replace(
        found,
        duals=solution.duals,
        trees=tuple(generator.trees(mix)) if mix and (found.mix or not explain) else (),
        blocks=generator.pool.blocks[mix.columns] if mix else None,
        stats=stats | ({"histories": len(start.path_lp)} if start else {}),
    )


def _with_mix(generator: ColumnGenerator, found: Optimum, mix: Mix, explain: bool) -> Optimum:
    if not explain:
        return replace(found, mix=mix, shadow_prices=mix.duals)
    program, tolerance = found.program, ANSWER_SHARE * generator.aim or found.tolerance
    final = postoptimality.break_ties(generator, program, mix, tolerance)
    final = postoptimality.without_spare_steps(generator, program, final)
    final = postoptimality.without_spare_trees(generator, program, final)
    duals = shadow_prices(generator, program, mix, final, tolerance)
    return replace(found, mix=final._replace(prices=mix.prices), shadow_prices=duals)


def _with_single_tree(generator: ColumnGenerator, mixed: Optimum, tolerance: float) -> Optimum:
    """The search's own bound holds for all trees only if the pricer is exact."""
    exact = not generator.approximations
    start = Solution(mixed.mix, mixed.bound if exact else mixed.value, True)
    single, bound, finished, _ = SingleTreeSearch(generator, mixed.program, start).run(tolerance)
    return replace(
        mixed,
        mix=single,
        bound=bound if exact else mixed.bound,
        late=not finished or (mixed.late and not exact),
        advice="",
        warnings=() if single else (NO_SINGLE_TREE,),
    )


def _without_mix(generator: ColumnGenerator, found: Optimum, explain: bool, pure: bool) -> Optimum:
    proven = found.bound == math.inf
    if found.late and not proven:
        return found
    found = replace(found, closest=generator.closest)
    if not proven:
        found = replace(found, bound=0.0, warnings=(UNPROVEN,))
    if not explain:
        return found
    generator.monitor.report(0.5, "finding the limits that clash")
    conflict, warnings = find_conflict(generator, found.program, found.tolerance, pure)
    return replace(found, conflict=conflict, warnings=found.warnings or warnings)


class _PathLpStart:
    """Adds the path LP's trees to the pool. Pricing then has only to prove that none is better."""

    def __init__(self, generator: ColumnGenerator) -> None:
        self._generator, self._model = generator, generator.model
        self.path_lp = PathLp(self._model, generator.monitor)

    def __call__(self, program: Program, box: Box) -> None:
        if (model := self._generator.model) is not self._model:
            self._model, self.path_lp = model, PathLp(model, self._generator.monitor)
        if (weights := self.path_lp.solve(program, box)) is not None:
            self._generator.pool.add(*((0, tree) for _, tree in self.path_lp.peel(weights)))


class _Progress:
    """Reports the narrowest gap so far."""

    def __init__(self, monitor: Monitor, tolerance: float) -> None:
        self._monitor, self._tolerance, self._gap = monitor, tolerance, math.inf

    def __call__(self, value: float, bound: float) -> None:
        self._gap = min(self._gap, reported(value - bound))
        if self._gap < math.inf:
            fraction = 0.95 * closed(self._gap, self._tolerance)
            self._monitor.report(fraction, "closing the gap", self._gap)
