"""Every efficient policy of a problem, held in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from cargosieve.common.arrays import Floats, Indices
from cargosieve.errors import InputError, NoPolicyError
from cargosieve.policies.extraction import extract
from cargosieve.policies.fallbacks import FallbackFrontier, looked_up
from cargosieve.policies.lookup import Axis, Query, choose
from cargosieve.policies.policy import MeasuredPolicy
from cargosieve.policies.uncertainty.band import band_of
from cargosieve.problems.model import Model
from cargosieve.problems.operations import Traffic
from cargosieve.rendering import render_frontier
from cargosieve.results.briefing import BEST, CHOSEN, Findings, director_page, target_of
from cargosieve.trees.forest import Forest, Mix, Vertex
from cargosieve.trees.graph import Metrics
from cargosieve.trees.plan import Plan
from cargosieve.trees.scored import ScoredForest


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The efficient vertices, rising strictly in `cost` and `detection`; `roots` are their trees.

    Under limits a vertex is a mix of trees, and its root is then its place in `_mixes`. For a
    whole port, that is a plan.
    """

    cost: Floats
    detection: Floats
    false_alarm_rate: Floats
    roots: Indices
    forest: Forest | ScoredForest
    model: Model
    _mixes: Sequence[Mix] | Plan = ()
    _fallbacks: Sequence[FallbackFrontier] = ()

    def policy(
        self,
        *,
        budget: float | None = None,
        yearly_budget: float | None = None,
        detection: float | None = None,
        miss_cost: float | None = None,
        vertex: int | None = None,
        pure: bool = False,
    ) -> MeasuredPolicy:
        """The best mix of at most two trees for one target, or with `pure` the best vertex.

        `miss_cost` is the cost of a missed threat times the prior. `pure` raises `InputError` if
        that vertex is itself a mix, as it can be under limits.
        """
        query = Query(
            budget=budget,
            yearly_budget=yearly_budget,
            detection=detection,
            miss_cost=miss_cost,
            vertex=vertex,
            pure=pure,
        )
        return cast(MeasuredPolicy, looked_up(self._extracted(query), query, self._fallbacks))

    @cached_property
    def band(self) -> list[dict[str, Any]]:
        """About a dozen vertices with their `intervals`, if the problem has trials."""
        return band_of(self, self._with_trials)

    @cached_property
    def miss_cost(self) -> Floats:
        """For each vertex, the least cost of a miss, times the prior, at which it is the best."""
        with np.errstate(over="ignore"):
            marginal = np.diff(self.cost) / np.diff(self.detection)
        return np.maximum.accumulate(np.nan_to_num(np.concatenate([[0.0], marginal])))

    def around(self, axis: Axis, value: float) -> tuple[Vertex | None, Vertex | None]:
        values = np.arange(len(self)) if axis == "number" else getattr(self, axis)
        after = int(np.searchsorted(values, value, side="right"))
        return self._vertex(after - 1), self._vertex(after)

    @property
    def traffic(self) -> Traffic | None:
        """The problem's traffic, if it states any."""
        return self.model.operations.traffic

    def __len__(self) -> int:
        return len(self.cost)

    def __iter__(self) -> Iterator[Vertex]:
        return map(Vertex, range(len(self)), *(column.tolist() for column in self._columns()))

    def __repr__(self) -> str:
        if not len(self):
            return "<Frontier of no vertices>"
        return f"<Frontier of {len(self)} vertices, cost {self.cost[0]:g} to {self.cost[-1]:g}>"

    def render(self, format: str = "csv", *, today: object = None, **target: Any) -> str:
        """The whole curve as `csv` or `svg`, or as `html` with the arguments of `Result.render`."""
        if not len(self):
            raise NoPolicyError
        if format == "html":
            return director_page(self._findings(target_of(**target)), today)
        if target or today is not None:
            raise InputError("a target and today's practice go with 'html' only", "/format")
        return render_frontier(self, format, self.model, self.band)

    def _repr_svg_(self) -> str | None:
        return self.render("svg") if len(self) else None

    def _findings(self, target: dict[str, Any]) -> Findings:
        chosen = {CHOSEN: self.policy(**target).metrics} if target and len(self) else {}
        found: dict[str, Any] = {"curves": {BEST: self}, "target": target, "chosen": chosen}
        return Findings(model=self.model, band=self.band, **found)

    def _extracted(self, query: Query) -> MeasuredPolicy:
        mix = [(weight, chosen.root) for weight, chosen in choose(self, query)]
        return cast(MeasuredPolicy, extract(self.model, self.forest, mix, self._mixes))

    def _with_trials(self, query: Query) -> Metrics | None:
        """The metrics of the policy that answers the query, if the problem has trials."""
        return self._extracted(query).metrics if self.model.operations.trials else None

    def _columns(self) -> tuple[Floats | Indices, ...]:
        return self.cost, self.detection, self.false_alarm_rate, self.miss_cost, self.roots

    def _vertex(self, number: int) -> Vertex | None:
        if not 0 <= number < len(self):
            return None
        return Vertex(number, *(column[number].item() for column in self._columns()))
