"""Forward selection of sensors: where states are short, a few cut finely beat all cut coarsely."""

from collections.abc import Iterator

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.solver import Answer, Solver
from cargosieve.solvers.discretization.state_budget import WORKING_STATES, StateBudget

# Candidates are compared on small models, for this part of the time at the most.
_TRIAL_STATES = 2**16
_TRIAL_SHARE = 0.4

_FINEST_LEVEL = 3e-4
_TOLERANCE = 2e-3


def answers_of_subsets(
    discretizer: Discretizer, solver: Solver[Answer], monitor: Monitor
) -> Iterator[Answer]:
    """Answers with ever more of the open sensors, for as long as they improve."""
    tables = discretizer.model.sensors
    needed = {before for table in tables for before in table.after}
    unused = [i for i in discretizer.fine_grids if not tables[i].required and i not in needed]
    if len(unused) < 2:
        return

    def cut(without: list[int], states: int) -> Model:
        fewer = discretizer.without(without)
        return fewer.cut(StateBudget(fewer, solver.holds, monitor, states).level(_FINEST_LEVEL))

    trying, best = monitor.within(_TRIAL_SHARE * monitor.remaining()), None
    while len(unused) > 1 and not trying.out_of_time():
        losses = {}
        for sensor in unused:
            model = cut([other for other in unused if other != sensor], _TRIAL_STATES)
            losses[sensor] = solver.loss(solver.trial(model, _TOLERANCE, trying))
            if trying.out_of_time():
                break
        unused = sorted(losses, key=losses.__getitem__) + unused[len(losses) :]
        if best is not None and losses[unused[0]] > best:
            break
        best = losses[unused.pop(0)]

    best = None
    for more in range(len(unused)):
        answer = solver.solve(cut(unused[more:], WORKING_STATES), _TOLERANCE, monitor)
        yield answer
        if monitor.out_of_time() or (best is not None and solver.loss(answer) >= best):
            return
        best = solver.loss(answer)
