"""The exact metrics of a policy with scores, by propagating probability mass over states.

A container's *state* at a node is its tree's start, the running total of each additive score, and
the readings on which other scores depend. Containers in one state go on alike, so each node holds
the mass of each type in each state. For a card that is one total.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from cargosieve.common import input_limits
from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.messages import quoted
from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError
from cargosieve.policies.array_scoring import NOT_READ, ArrayScorer
from cargosieve.policies.metrics import flows_and_traffic, measured
from cargosieve.policies.policy import Policy
from cargosieve.policies.score_cuts import cuts_of
from cargosieve.problems.model import Model, Table
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.trees.graph import Act, Read
from cargosieve.trees.scores import Term, all_terms, needed

_INEXACT = "so its figures cannot be worked out exactly; `backtest` estimates them from rows"
# Rows of states, and their masses by type and condition.
States = tuple[Floats, Floats]
# Called between steps of the work, which it may end by raising.
Poll = Callable[[], None]
# Measuring gets this much CPU time even after the deadline, since there is no answer without it.
GRACE_SECONDS = 1.0


def until_deadline(monitor: Monitor, grace: float = GRACE_SECONDS) -> Poll:
    """A poll that passes on a cancel, and refuses a policy that outlasts the time limit."""
    started = time.thread_time()

    def poll() -> None:
        if monitor.out_of_time() and time.thread_time() - started >= grace:
            raise InputError(
                "time ran out while the policy's scores were being worked out exactly: raise "
                "time_limit, or let `backtest` estimate its figures from rows",
                "/time_limit",
            )

    return poll


def measure_on(problem: Problem, policy: Policy, poll: Poll = lambda: None) -> Policy:
    """Adds metrics and branch shares to any policy that fits the problem."""
    model = tabulate(problem, cuts_of(problem, policy))
    return measured(model, policy, *followed(model, policy, poll))


def followed(model: Model, policy: Policy, poll: Poll = lambda: None) -> tuple[Floats, Floats]:
    """The `flows[type, move]` and the `traffic[type, branch]` of a policy that fits the model."""
    if not policy.scores:
        return flows_and_traffic(model, policy)
    return _Propagation(model, policy, poll).run()


def check_exact(problem: Problem, policy: Policy, pointer: str) -> None:
    """Raises `InputError` if points change within a span that a sensor's table does not split."""
    tables = {table.name: table for table in tabulate(problem).sensors}
    fixed = {s.name for s in problem.sensors if not s.continuous and not tables[s.name].labels}
    for term in all_terms(term for score in policy.scores for term in score.terms):
        if not term.of_score and term.source in fixed and _splits(term, tables[term.source]):
            raise InputError(
                f"the points of {quoted(term.source)} change between that sensor's thresholds in "
                f"the problem, {_INEXACT}",
                f"{pointer}/scores",
            )


def _splits(term: Term, table: Table) -> bool:
    cuts = table.thresholds or ()
    known = {None, *cuts}
    if any(case.high not in known for case in term.ranges):
        return True
    for case in (case for case in term.ranges if case.per_unit):
        assert case.low is not None
        high = math.inf if case.high is None else case.high
        inner = [cut for cut in cuts if case.low <= cut <= high]
        firsts, lasts = np.array(inner[:-1]), np.nextafter(inner[1:], -np.inf)
        levels = np.floor(case.per_unit * (np.array([firsts, lasts]) - case.low))
        if case.high is None or (levels[0] != levels[1]).any():
            return True
    return False


class StateSpace:
    """A policy's states: rows of the start, totals, kept readings and shared costs' paid flags."""

    def __init__(self, model: Model, policy: Policy, poll: Poll) -> None:
        self.model, self.policy, self.poll = model, policy, poll
        self.moves = {move.name: number for number, move in enumerate(model.moves)}
        labels = {table.name: table.labels or () for table in model.sensors}
        self.scorer = ArrayScorer(policy.scores, labels, poll)
        used = {node.score for node in policy.nodes if isinstance(node, Read)}
        scores = [score for score in policy.scores if score.name in used]
        self.additive = [score for score in scores if score.additive]
        others = needed(policy.scores, [score.name for score in scores if not score.additive])
        terms = all_terms(term for score in others for term in score.terms)
        kept = {term.source for term in terms if not term.of_score}
        self.width = 1 + len(self.additive)
        self.slots: dict[str, range] = {}
        for table in (table for table in model.sensors if table.name in kept):
            readings = sum(node[0] == table.name for node in policy.nodes)
            self.slots[table.name] = range(self.width, self.width + min(table.copies, readings))
            self.width = self.slots[table.name].stop
        self.paid = np.arange(len(model.shared_costs)) + self.width
        self.width += len(self.paid)

    def first(self, start: float) -> Floats:
        """The one state in which a tree begins."""
        state = np.full((1, self.width), NOT_READ)
        state[0, : 1 + len(self.additive)] = [start, *(s.base for s in self.additive)]
        state[0, self.paid] = 0.0
        return state

    def step(self, node: Read, states: Floats, readings: Floats) -> tuple[Floats, Ints]:
        """The state after each of `readings[state or 1, reading]`, and the branch that it takes."""
        table = self.model.sensors[self.moves[node.sensor]]
        after = np.repeat(states[:, None], readings.shape[1], axis=1)
        for column, score in enumerate(self.additive, 1):
            points = self.scorer.values(score.name, {table.name: [readings.ravel()]}, readings.size)
            after[:, :, column] += points.reshape(readings.shape) - score.base
        if slots := self.slots.get(table.name):
            free = slots.start + np.isnan(states[:, slots]).argmax(axis=1)
            after[np.arange(len(states)), :, free] = readings
        each = np.broadcast_to(readings, after.shape[:2]).ravel()
        after = after.reshape(-1, states.shape[1])
        return after, self._branches(node, table, after, each)

    def _branches(self, node: Read, table: Table, states: Floats, readings: Floats) -> Ints:
        additive = [score.name for score in self.additive]
        if node.score in additive:
            readings = states[:, 0] + states[:, 1 + additive.index(node.score)]
        elif node.score is not None:
            columns = {name: list(states.T[slots]) for name, slots in self.slots.items()}
            readings = states[:, 0] + self.scorer.values(node.score, columns, len(states))
        elif table.labels:
            way = {x: n for n, branch in enumerate(node.branches) for x in branch.labels or ()}
            return np.array([way[label] for label in table.labels])[readings.astype(np.int64)]
        return np.searchsorted(node.cuts, readings, side="right")


class _Propagation(StateSpace):
    """Propagates each type's mass through the states."""

    def run(self) -> tuple[Floats, Floats]:
        model, start = self.model, self.model.conditional_chances[0]
        arriving: dict[int, list[States]] = defaultdict(list)
        for tree in self.policy.trees:
            arriving[tree.root].append((self.first(tree.start), tree.weight * start[None]))
        flows, traffic = np.zeros((len(model.types), len(model.moves))), []
        for number, node in enumerate(self.policy.nodes):
            states, mass = map(np.concatenate, zip(*arriving.pop(number), strict=True))
            flows[:, self.moves[node[0]]] += _by_type(mass)
            for shared in np.flatnonzero(model.members[:, self.moves[node[0]]]):
                unpaid = states[:, self.paid[shared]] == 0
                flows[:, model.final.stop + shared] += _by_type(mass[unpaid])
                states[:, self.paid[shared]] = 1.0
            if isinstance(node, Act):
                continue
            for branch, going in zip(node.branches, self._split(node, states, mass), strict=True):
                self.poll()
                traffic.append(_by_type(going[1]))
                final = isinstance(self.policy.nodes[branch.next], Act)
                arriving[branch.next].append(self._before_action(*going) if final else going)
        return flows, np.reshape(traffic, (-1, len(flows))).T

    def _before_action(self, states: Floats, mass: Floats) -> States:
        """Merges states before a final action, which needs only the paid flags."""
        if not len(self.paid):
            return states[:0], mass.sum(axis=0, keepdims=True)
        states[:, : self.paid[0]] = 0.0
        return _merged(states, mass)

    def _split(self, node: Read, states: Floats, mass: Floats) -> Iterator[States]:
        """The states after the node's reading, for each branch."""
        states, mass = _merged(states, mass)
        table = self.model.sensors[self.moves[node.sensor]]
        chances = self.model.conditional_chances[1][self.moves[node.sensor]]
        if len(chances) * max(mass.size, states.size) > 2 * input_limits.MAX_EXACT_STATES:
            raise InputError(f"the policy's scores take too many values, {_INEXACT}", "/policy")
        after, taken = self.step(node, states, representatives(table)[None])
        mass = (mass[:, None] * chances).reshape(-1, *mass.shape[1:])
        return ((after[taken == n], mass[taken == n]) for n in range(len(node.branches)))


def representatives(table: Table) -> Floats:
    """One representative reading from each of the table's cells."""
    if table.labels:
        return np.arange(len(table.labels), dtype=np.float64)
    cuts = np.array(table.thresholds)
    return np.append(np.nextafter(cuts[:1], -np.inf), cuts) if len(cuts) else np.zeros(1)


def _merged(states: Floats, mass: Floats) -> States:
    if not len(states):
        return states, mass
    keys = np.nan_to_num(states, nan=-np.inf)
    order = np.lexsort(keys.T)
    firsts = np.flatnonzero(np.append(True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)))
    return states[order[firsts]], np.add.reduceat(mass[order], firsts)


def _by_type(mass: Floats) -> Floats:
    return np.asarray(mass.sum(axis=(0, *range(2, mass.ndim))))
