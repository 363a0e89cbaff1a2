"""Irreducible infeasible subsets of the rows, and how far each row would have to move."""

import math
from collections.abc import Sequence

from cargosieve.solvers.column_generation.branch_and_bound import branch
from cargosieve.solvers.column_generation.columns import Mix
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.optimum import Conflict
from cargosieve.solvers.column_generation.program import Program, Row
from cargosieve.solvers.column_generation.pure import SingleTreeSearch
from cargosieve.solvers.column_generation.refinement import minimize
from cargosieve.solvers.gap_progress import ROUNDING

# A nearest value is often pasted back into the request, so it is found more finely than the rest.
FINER = 0.01
# Other cuts will be chosen when it is pasted back, so one that depends on the cuts is moved
# outwards by these fractions of the tolerance and of its gap.
_MARGIN, _WIDE_MARGIN = 0.3, 0.1

# Up to this many rows, each is tried in turn.
_FEW_ROWS = 16

_UNEXPLAINED = (
    "time ran out while the conflict was being narrowed down: it may list limits that play no"
    " part, and its nearest values may not be the nearest"
)
_ROUGH = "The nearest values can be reached, but finer cuts of the sensors may come nearer still."


def find_conflict(
    generator: ColumnGenerator, program: Program, tolerance: float, pure: bool = False
) -> tuple[tuple[Conflict, ...], tuple[str, ...]]:
    """The rows of an infeasible program that clash, and any warning about them.

    With `pure`, a nearest value is enough only if a single tree reaches it.
    """
    groups = _irreducible_groups(generator, program, tolerance * FINER)
    members = [(number, group, row) for number, group in enumerate(groups, 1) for row in group]
    whole, conflicts, rough = generator.monitor, [], False
    for done, (number, group, row) in enumerate(members):
        if generator.approximations:  # refining would else spend all the time on the first
            generator.monitor = whole.within(whole.remaining() / (len(members) - done))
        nearest, close = None, True
        if len(groups) == 1:
            nearest, close = _nearest(generator, program, program.rows, row, tolerance, pure)
        if not (enough := nearest is not None):
            nearest, close = _nearest(generator, program, group, row, tolerance)
        conflicts.append(Conflict(row, number, nearest, enough))
        rough |= not close
    generator.monitor = whole
    late = generator.out_of_time() or (rough and not generator.approximations)
    return tuple(conflicts), (_UNEXPLAINED,) if late else (_ROUGH,) * rough


def _irreducible_groups(
    generator: ColumnGenerator, program: Program, tolerance: float
) -> list[list[Row]]:
    """The deletion filter, repeated on the remaining rows until those are feasible."""

    def infeasible(rows: Sequence[Row]) -> bool:
        return branch(generator, program.keeping(rows), tolerance).infeasible

    groups: list[list[Row]] = []
    rest = list(program.rows)
    while not groups or infeasible(rest):
        group = _suspects(generator, program, rest, tolerance)
        for row in group:
            if infeasible(_without(group, [row])):
                group = _without(group, [row])
        groups.append(group)
        rest = _without(rest, group)
    return groups


def _suspects(
    generator: ColumnGenerator, program: Program, rows: list[Row], tolerance: float
) -> list[Row]:
    """Of many infeasible rows, those that phase one's duals blame, if they are infeasible too."""
    if len(rows) <= _FEW_ROWS:
        return rows
    own = generator.detached()
    own.closest = None
    branch(own, program.keeping(rows), tolerance)
    blamed = [row for row in rows if row.rhs < 0][:1]
    if own.closest is not None:
        blamed = [row for row, dual in zip(rows, own.closest.duals, strict=True) if dual > 0]
    return blamed if branch(generator, program.keeping(blamed), tolerance).infeasible else rows


def _nearest(
    generator: ColumnGenerator,
    program: Program,
    rows: Sequence[Row],
    row: Row,
    tolerance: float,
    pure: bool = False,
) -> tuple[float | None, bool]:
    """The row's tightest bound that the other `rows` allow, and whether it is within tolerance."""
    reduced, goal = program.keeping(_without(rows, [row]), row.measure), row.measure
    share = 1 - _MARGIN if generator.approximations else FINER
    found, aim = minimize(generator, reduced, share * tolerance, relative=True)
    if found.mix is None:
        return None, found.infeasible
    mix: Mix | None = found.mix
    if pure:
        mix = (
            SingleTreeSearch(generator, reduced, found._replace(bound=found.mix.value)).run(aim).mix
        )
    if mix is None:
        return None, True
    least = mix.value - reduced.offset
    if generator.approximations and found.gap > ROUNDING * least:
        least += max(_MARGIN * aim / share, _WIDE_MARGIN * found.gap)
    metric = goal.to_user(least)
    if goal.grain and goal.from_user(metric) < least:
        metric = math.nextafter(metric, math.copysign(math.inf, goal.slope))
    return max(metric, 0.0), found.gap <= aim or (found.finished and not generator.approximations)


def _without(rows: Sequence[Row], gone: Sequence[Row]) -> list[Row]:
    left_out = {id(row) for row in gone}
    return [row for row in rows if id(row) not in left_out]
