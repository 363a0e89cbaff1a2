"""Irreducible infeasible subsets of the limits, and how far each limit would have to move."""

import math
from collections.abc import Sequence

from cargosieve.results.conflict import Clash
from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution
from cargosieve.solvers.column_generation.program import Program, Row
from cargosieve.solvers.gap_progress import resolution

# A nearest value is often pasted back into the request, so it is found more finely than the rest.
FINER = 0.01


def find_conflict(generator: ColumnGenerator, program: Program, tolerance: float) -> list[Clash]:
    """The limits of an infeasible program, in groups that each clash and have none to spare."""

    def solve(rows: Sequence[Row]) -> Solution:
        return branch(generator, program.keeping(rows), tolerance * FINER)

    def nearest(rows: Sequence[Row], row: Row) -> float | None:
        reduced = program.keeping(_without(rows, [row]), row.measure)
        return _least(generator, reduced, tolerance * FINER)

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
            value = nearest(program.rows, row) if len(groups) == 1 else None
            enough = value is not None
            value = value if enough else nearest(group, row)
            clashes.append(Clash(row.limit, row.name, row.value, value, number, enough))
    return clashes


def _least(generator: ColumnGenerator, program: Program, tolerance: float) -> float | None:
    """The goal's best value in the user's terms, however small, as a limit that can be kept."""
    goal, aim = program.goals[0], tolerance
    found = branch(generator, program, aim)
    while found.mix is not None and found.finished:
        wanted = tolerance * resolution(max(found.mix.value, goal.grain), tolerance)
        if min(found.mix.value - found.bound, aim) <= wanted:
            break
        aim = wanted / 2
        finer = branch(generator, program, aim)
        found = found._replace(finished=False) if finer.mix is None else finer
    if found.mix is None:
        return None
    least = float(goal.rates @ found.mix.flows + goal.per_step @ found.mix.steps)
    value = goal.to_user(least)
    if goal.grain and goal.from_user(value) < least:
        value = math.nextafter(value, math.copysign(math.inf, goal.slope))
    return max(value, 0.0)


def _without(rows: Sequence[Row], gone: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row not in gone]
