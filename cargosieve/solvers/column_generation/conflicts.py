"""Irreducible infeasible subsets of the limits, and how far each limit would have to move."""

from collections.abc import Sequence

from cargosieve.results.conflict import Clash
from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution
from cargosieve.solvers.column_generation.program import Program, Row

# A nearest value is often pasted back into the request, so it is found more finely than the rest.
FINER = 0.01


def find_conflict(generator: ColumnGenerator, program: Program, tolerance: float) -> list[Clash]:
    """The limits of an infeasible program, in groups that each clash and have none to spare."""

    def solve(rows: Sequence[Row], *goal: Row) -> Solution:
        reduced = program.keeping(rows, *(row.measure for row in goal))
        return branch(generator, reduced, tolerance * FINER)

    groups: list[list[Row]] = []
    rest = list(program.rows)
    while not groups or solve(rest).infeasible:
        group = rest
        for row in rest:
            if solve(_without(group, [row])).infeasible:
                group = _without(group, [row])
        groups.append(group)
        rest = _without(rest, group)

    clashes = []
    for number, group in enumerate(groups, start=1):
        for row in group:
            mix = solve(_without(program.rows, [row]), row).mix if len(groups) == 1 else None
            enough = mix is not None
            mix = mix or solve(_without(group, [row]), row).mix
            nearest = None
            if mix is not None:
                least = row.measure.rates @ mix.flows + row.measure.per_step @ mix.steps
                nearest = max(row.measure.to_user(float(least)), 0.0)
            clashes.append(Clash(row.limit, row.name, row.value, nearest, number, enough))
    return clashes


def _without(rows: Sequence[Row], gone: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row not in gone]
