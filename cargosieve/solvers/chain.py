"""The solving chain: the one place that chooses a request's reductions, method and pricer.

Modules that need HiGHS or XGBoost are imported where they are chosen, so that no other waits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, Generic, Literal, cast

from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.state_count import count_sets, most_readings
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests import sizing
from cargosieve.requests.request import (
    EvaluateRequest,
    FrontierRequest,
    LearnRequest,
    Limits,
    OptimizeRequest,
    Request,
    StudyRequest,
)
from cargosieve.results.result import FrontierResult, Result
from cargosieve.results.study import expand
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.column_generation.limits import Bounds, limits_of, unaudited_bounds
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.discretization import frontier as discretized
from cargosieve.solvers.discretization.bounding import BoundingPricer
from cargosieve.solvers.discretization.cuts import FIRST_LEVEL, Cuts
from cargosieve.solvers.discretization.discretizer import Discretizer, open_sensors
from cargosieve.solvers.discretization.loss_bound import reaches
from cargosieve.solvers.discretization.pooling import NARROW, PoolApproximation
from cargosieve.solvers.discretization.pricer import CutPricer
from cargosieve.solvers.discretization.state_budget import WORKING_STATES, StateBudget, listable
from cargosieve.solvers.gap_progress import resolution
from cargosieve.solvers.interfaces import Answer, Approximation, Pricer, Round, Solve
from cargosieve.solvers.pricing import dynamic_program, odds_grid
from cargosieve.solvers.pricing.dynamic_program import slicing
from cargosieve.solvers.pricing.dynamic_program.search import LISTED_WORK
from cargosieve.solvers.pricing.induction import InductionPricer
from cargosieve.solvers.pricing.point_based import PoolPricer
from cargosieve.solvers.pricing.restricted import ActionPricer, for_blocks, under
from cargosieve.solvers.reductions import audit, evaluation, nearest, outages, what_if

if TYPE_CHECKING:
    from cargosieve.solvers.column_generation.optimum import Optimum
    from cargosieve.solvers.column_generation.program import Program

# Up to this many states, induction is quicker than the two-type pricer's set-up, and is exact.
FEW_STATES = 100_000
# Below this tolerance whole slices cost more than pricing one tree at a time.
_FINEST_SLICING = 1e-7
# The containers that a subtree pool simulates for a set of prices, where it is not refined.
_CONTAINERS = 100
# If the states allow only cuts coarser than this level, a subtree pool does better.
_CROWDED_LEVEL = 1e-3
# A subtree pool's first aim, for one optimum and for a frontier.
_POOL_AIM, _FRONTIER_POOL_AIM = 8e-3, 2.7e-2
# Cuts of this level give shadow prices to about three digits.
_SHADOW_PRICE_LEVEL = 1e-4

Kernels = Literal[
    "frontiers", "many_sensors", "cuts", "pricing", "grid", "cards", "pooling", "placing"
]


@dataclass(frozen=True)
class Step(Generic[Answer]):
    """A method, or a reduction to its `inner` steps. It runs the kernels that it `needs`."""

    name: str
    solve: Solve[Answer]
    inner: tuple["Step[Any]", ...] = ()
    needs: frozenset[Kernels] = frozenset()

    @property
    def kernels(self) -> frozenset[Kernels]:
        return self.needs.union(*(step.kernels for step in self.inner))

    def __str__(self) -> str:
        inner = " | ".join(dict.fromkeys(map(str, self.inner)))
        return f"{self.name} > {inner}" if inner else self.name


def chain_for(request: Request, seconds: float = math.inf) -> Step[Result]:
    """The steps that solve a request in so many seconds. Nothing is solved or compiled yet."""
    if isinstance(request, StudyRequest):
        variants = dict(expand(request))
        chains = {n: chain_for(own, seconds / len(variants)) for n, own in variants.items()}
        solves = {name: cast(Solve[FrontierResult], own.solve) for name, own in chains.items()}
        return Step("study", partial(what_if.study, request, solves), tuple(chains.values()))
    if isinstance(request, EvaluateRequest):
        # The limits to compare under depend on the policy's figures, so the chains are built again.
        best, cheapest = (chain_for(own, seconds) for own in evaluation.requests_of(request))
        evaluate = partial(evaluation.evaluate, request, lambda *given: chain_for(*given).solve)
        return Step("evaluation", evaluate, (best,), cheapest.kernels)
    assert isinstance(request, FrontierRequest | OptimizeRequest | LearnRequest)
    if request.outages:
        # A fall-back's budget may be the normal policy's cost, so its chain is built again too.
        requests = outages.requests_of(request).values()
        solve = partial(outages.solve, request, lambda *given: chain_for(*given).solve)
        return Step(
            "outages", solve, tuple(chain_for(r, seconds / len(requests)) for r in requests)
        )
    return _proven(
        request, _optimum if isinstance(request, OptimizeRequest) else _frontier, seconds
    )


def _proven(request: Any, build: Callable[[Any, float], Step[Any]], seconds: float) -> Step[Result]:
    """The chain, which for a restricted form of policy also tries a conflict's nearest values."""
    chain = build(request, seconds)
    if isinstance(request, LearnRequest) or not nearest.is_restricted(request):
        return chain
    solve = partial(nearest.with_proven_conflict, request, chain.solve)
    return replace(chain, solve=partial(solve, lambda own: build(own, seconds).solve))


def pricer_for(model: Model) -> Pricer:
    """The pricer for a finite model."""
    if not model.sensors:
        return ActionPricer(model)
    if not listable(model):
        return PoolPricer(model, _CONTAINERS)
    if model.two_types and _states(model) > FEW_STATES:
        return dynamic_program.TwoTypePricer(model)
    return InductionPricer(model)


def finite_frontier(model: Model, tolerance: float, monitor: Monitor) -> FrontierResult:
    """The frontier of a finite model with no limits."""
    if model.two_types and model.prior == 0:
        return dynamic_program.solve_frontier(model, tolerance, monitor)
    sliceable = model.two_types and _states(model) > FEW_STATES and tolerance >= _FINEST_SLICING
    sliced = slicing.solve_frontier(model, tolerance, monitor) if sliceable else None
    return sliced or sandwich.solve_frontier(model, tolerance, monitor, pricer_for(model))


def finite_optimum(
    model: Model, program: "Program", tolerance: float, monitor: Monitor, **options: Any
) -> "Optimum":
    """The optimum of a finite model, with the `options` of `column_generation.solving.optimize`."""
    from cargosieve.solvers.column_generation.solving import optimize

    pricers = [pricer_for(model)]
    return optimize(program, pricers, tolerance, monitor, pricer_of=pricer_for, **options)


class _Setting:
    """A request's problem per container, its port, and the pricers that suit them."""

    def __init__(
        self, request: FrontierRequest | OptimizeRequest | LearnRequest, seconds: float
    ) -> None:
        self.request, self.problem = request, request.problem.without_operations()
        self.model = tabulate(self.problem)
        self.operated = self.model.operated(request.problem.operations)
        # Without limits or a whole port, each vertex of a frontier is one tree.
        self.mixing = request.limits != Limits() or self.operated.operations.whole
        self.mixing |= bool(self.operated.operations.capacities)
        self.cutting = bool(open_sensors(self.problem, self.model, request.tolerance))
        self._listable = listable(self.model, seconds)
        self.path_lp = isinstance(request, OptimizeRequest) and request.method == "path_lp"

    @cached_property
    def port(self) -> Port:
        return Port(self.operated)

    @cached_property
    def bounds(self) -> Bounds:
        return unaudited_bounds(limits_of(self.request.limits, self.port), self.operated)

    def needs(self, *kernels: Kernels) -> frozenset[Kernels]:
        """These kernels, and those that the sensors call for."""
        work, several = sizing.listing_work(self.problem.sensors, self.problem.max_depth), False
        if not self.model.two_types:
            several = self.cutting or _states(self.model) > WORKING_STATES or not self._listable
        wanted: dict[Kernels, bool] = {"many_sensors": work > LISTED_WORK, "pooling": several}
        wanted |= {"frontiers": True, "cuts": self.cutting}
        wanted["grid"] = self.on_grid and "pricing" in kernels
        return frozenset([*kernels, *(name for name, needed in wanted.items() if needed)])

    @cached_property
    def on_grid(self) -> bool:
        """Whether continuous sensors are priced on a grid of odds. The path LP needs few cuts."""
        request, sensors = self.request, self.problem.sensors
        pure_tree = isinstance(request, OptimizeRequest) and request.pure and request.form == "tree"
        depth = most_readings((own.copies for own in sensors), self.problem.max_depth)
        few = count_sets(sensors, self.problem.max_depth) <= odds_grid.MOST_STATES
        few &= depth <= odds_grid.MOST_READINGS
        return self.cutting and self.model.two_types and few and not (self.path_lp or pure_tree)

    @property
    def pricing(self) -> str:
        if self.on_grid:
            return "grid pricing"
        return "approximate pricing" if self.cutting or not self._listable else "exact pricing"

    def pricers(self, tolerance: float, monitor: Monitor) -> list[Pricer]:
        """Each block's pricer."""
        if not self.cutting and self._listable:
            return for_blocks(self.port, lambda rules: under(rules, pricer_for, self.model))
        made = cache(partial(Discretizer, self.problem, self.model, self.reaches, monitor=monitor))
        if self.on_grid:
            return for_blocks(self.port, lambda rules: BoundingPricer(made, rules, tolerance))
        return for_blocks(self.port, lambda own: self._approximation(own, tolerance, made, monitor))

    def _approximation(
        self,
        rules: Rules,
        tolerance: float,
        discretizer_of: Callable[[float], Discretizer],
        monitor: Monitor,
    ) -> Approximation:
        single, discretizer = isinstance(self.request, OptimizeRequest), discretizer_of(tolerance)
        budget = StateBudget(discretizer, monitor, self._path_lp_holds)
        aim = _POOL_AIM if single else _FRONTIER_POOL_AIM
        if not self._listable or not budget.fits(_CROWDED_LEVEL, bounding=True):
            return PoolApproximation(discretizer, rules, aim, monitor)

        def successor(last: Round, wanted: float) -> Approximation | None:
            """A grid of beliefs may narrow a wide gap; a tiny cost may need finer intervals."""
            if not self.model.two_types and last.gap > max(wanted, NARROW) and not self.path_lp:
                return PoolApproximation(discretizer, rules, aim, monitor)
            least = max((b for (m, _), b in self.bounds.items() if "detection" in m), default=0.5)
            asked = self.request.tolerance
            finer = max(wanted / 2, asked * resolution(min(least, 1 - least), asked))
            regrid = finer < tolerance / 4 and last.gap <= tolerance and not last.capped
            return self._approximation(rules, finer, discretizer_of, monitor) if regrid else None

        # A limit of 0 can close the gap at once, but its shadow price still depends on the cuts.
        level = _SHADOW_PRICE_LEVEL if single and 0 in self.bounds.values() else FIRST_LEVEL
        cuts = Cuts(discretizer, budget, tolerance, monitor, level)
        return CutPricer(cuts, partial(under, rules, pricer_for), successor)

    @property
    def reaches(self) -> list[float]:
        required = {name for rules in self.port.groups for name in rules.required}
        pairs = zip(self.problem.sensors, reaches(self.problem, self.bounds), strict=True)
        return [math.inf if sensor.name in required else reach for sensor, reach in pairs]

    def _path_lp_holds(self, shapes: list[sizing.Shape]) -> bool:
        try:
            if self.path_lp:
                sizing.check_histories(shapes, self.model.max_depth, len(self.model.actions))
        except InputError:
            return False
        return True


def _frontier(request: FrontierRequest | LearnRequest, seconds: float) -> Step[FrontierResult]:
    setting = _Setting(request, seconds)
    if isinstance(request, LearnRequest):
        from cargosieve.solvers.reductions.learned import learn

        chain: Step[FrontierResult] = Step("learning", partial(learn, request, setting.bounds))
    else:
        chain = _tree_frontier(setting)
    if isinstance(request, FrontierRequest) and request.form != "tree":
        from cargosieve.solvers.cards.frontier import card_frontier

        cards = partial(
            card_frontier,
            setting.problem,
            setting.port,
            request.form == "plain_card",
            setting.mixing,
            request.target,
            chain.solve,
            partial(_by_pricing, setting),
            setting.pricers if setting.mixing and setting.on_grid else None,
        )
        chain = Step("cards", cards, (chain,), setting.needs("cuts", "cards"))
    if operations := setting.operated.operations:
        chain = Step("audit", partial(audit.audited_frontier, operations, chain.solve), (chain,))
    return chain


def _tree_frontier(setting: _Setting) -> Step[FrontierResult]:
    problem = setting.problem
    if setting.mixing or not setting.model.two_types:

        def solve(tolerance: float, monitor: Monitor) -> FrontierResult:
            return _by_pricing(setting, setting.pricers(tolerance, monitor), tolerance, monitor)

        name = f"sandwich > {'column generation > ' * setting.mixing}{setting.pricing}"
        return Step(name, solve, needs=setting.needs("pricing"))
    name, needs = "dynamic program", setting.needs()
    if problem.prior:
        name, needs = "slices or sandwich", setting.needs("pricing")
    method = Step(name, partial(finite_frontier, setting.model), needs=needs)
    if not setting.cutting:
        return method
    rounds = partial(discretized.solve_frontier, problem, setting.model, finite_frontier)
    return Step("discretization", rounds, (method,))


def _by_pricing(
    setting: _Setting, pricers: list[Pricer], tolerance: float, monitor: Monitor
) -> FrontierResult:
    if not setting.mixing:
        return sandwich.solve_frontier(setting.model, tolerance, monitor, *pricers)
    from cargosieve.solvers.column_generation.frontier import solve_frontier

    return solve_frontier(setting.operated, setting.request.limits, tolerance, monitor, *pricers)


def _optimum(request: OptimizeRequest, seconds: float) -> Step[Result]:
    from cargosieve.solvers.column_generation.reporting import result_of
    from cargosieve.solvers.column_generation.solving import optimize

    setting, most = _Setting(request, seconds), request.max_thresholds
    program = Measures(setting.operated, request.expansion).program(
        request.objective, request.limits
    )
    path_lp, last = setting.path_lp, request.form == "tree" and most is None
    relative = request.objective == "min_cost"

    def generate(tolerance: float, monitor: Monitor) -> "Optimum":
        return optimize(
            program,
            setting.pricers(tolerance, monitor),
            tolerance,
            monitor,
            relative=relative,
            pure=request.pure and last,
            path_lp=path_lp and most is None,
            pricer_of=pricer_for if setting.port.plain else None,
        )

    chain = Step(f"column generation > {setting.pricing}", generate, needs=setting.needs("pricing"))
    if request.form != "tree":
        from cargosieve.solvers.cards.optimum import card_optimum

        cards = partial(
            card_optimum,
            setting.problem,
            setting.port,
            request.form == "plain_card",
            relative,
            request.pure,
            chain.solve,
        )
        chain = Step("cards", cards, (chain,), setting.needs("cuts", "cards"))
    elif most is not None:
        from cargosieve.solvers.reductions.single_tree import single_tree
        from cargosieve.solvers.threshold_search.solving import ThresholdSearch

        finite = partial(finite_optimum, path_lp=path_lp)
        search = ThresholdSearch(setting.problem, setting.reaches, most, chain.solve, finite)
        chain = Step("threshold search", search, (chain,), setting.needs("cuts", "placing"))
        if request.pure:
            single = partial(single_tree, setting.problem, chain.solve, finite)
            chain = Step("single tree", single, (chain,))
    solve = chain.solve
    return Step("optimum", lambda *given: result_of(request, solve(*given)), (chain,))


def _states(model: Model) -> int:
    return sizing.count_states(sizing.shapes_of(model), model.max_depth)
