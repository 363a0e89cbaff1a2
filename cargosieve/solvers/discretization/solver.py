"""One kind of request, as the rounds of discretization see it."""

from typing import Protocol, TypeVar

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import Shape
from cargosieve.results.result import Result
from cargosieve.solvers.interfaces import Pricer

Answer = TypeVar("Answer", bound=Result)


class Solver(Protocol[Answer]):
    """`roughness` is a tolerance that gives a first answer quickly. Small bounds keep no trees."""

    roughness: float
    bounds_are_small: bool

    def solve(self, model: Model, tolerance: float, monitor: Monitor) -> Answer: ...

    def priced(
        self, model: Model, tolerance: float, monitor: Monitor, pricer: Pricer, explain: bool
    ) -> Answer:
        """With this pricing routine. Without `explain`, it is only to serve as a bound."""

    def pricings(self, found: Answer) -> int:
        """About how many it takes to prove this answer."""

    def bound(self, model: Model, tolerance: float, monitor: Monitor) -> Answer: ...

    def loss(self, found: Answer) -> tuple[float, ...]:
        """Lower for a better answer."""

    def distance(self, found: Answer, bound: Answer | None) -> float:
        """A proven limit on how far `found` is from the best, if `bound` solved a better model.

        With no `bound` it is the distance to perfection. Infinite if the two do not settle it.
        """

    def edges(self, found: Answer) -> int:
        """The answer's size, in edges of a forest."""

    def holds(self, shapes: list[Shape]) -> bool:
        """Whether `solve` can take sensors of these sizes, if their states fit."""
