"""Cross-validation of the whole fitting procedure, the choice of sensors included.

A fold's policies are not the final ones, so each final policy is paired with the mix of two of the
fold's that spends as much on its training rows. Detection is what those mixes find among the
held-out threats.

Loads must be the final policy's, which may read other sensors. So a load is its training value plus
the *optimism*, the mixes' held-out load less their training load: adjusted cross-validation
(Davison and Hinkley 1997, section 6.4).
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.importing.fitting.statistics import tally
from cargosieve.learning.procedure import Fit, endings
from cargosieve.learning.sample import Sample
from cargosieve.learning.stopping import Choices, StoppingProblem
from cargosieve.problems.model import Model

_MOST_HELD_OUT = 100_000
_THREAT_SHARE = 0.25
OUT_OF_TIME = "time ran out while learning; raise time_limit, or use fewer columns or rows"


class Rows(NamedTuple):
    """Rows reduced to the grid `cells` of their scores, with each one's share of its class."""

    cells: Ints
    threat: Ints
    shares: Floats
    cluster: Ints | None


class Fold(NamedTuple):
    problem: StoppingProblem
    moves: Floats
    own: Rows
    held_out: Rows


class Validated(NamedTuple):
    """A family of cross-validated policies. Every array but `sizes` is by policy.

    `variances[policy, class, figure]` are those of the mean cost, and of the detection or false
    alarm rate. `sizes` are the effective numbers of held-out rows by class.
    """

    choices: Choices
    flows: Floats
    detection: Floats
    variances: Floats
    possible: Flags
    sizes: Floats


class Validation:
    def __init__(
        self, model: Model, sensor_prices: Floats, sample: Sample, may_boost: bool, monitor: Monitor
    ) -> None:
        self._model = model
        self._repeats, splits = sample.repeats, list(sample.splits())
        unseen = sample.at(np.unique(np.concatenate([held for _, held in splits])))
        self._sizes, self.folds = unseen.sizes, len(splits)
        self.held_out = np.bincount(unseen.threat, minlength=2)
        totals = np.bincount(unseen.threat, unseen.weight, 2) * self._repeats
        # Every fit weighs the classes alike, though a cap on its rows changes their proportion.
        sizes = np.minimum(sample.sizes, [np.inf, _THREAT_SHARE * sample.sizes[0]])
        self._class_mix = sizes / sizes.sum()
        strict = replace(monitor, deadline=np.inf, cancelled=lambda: _stopped(monitor))

        def fitted(rows: Ints) -> Fit:
            return Fit(model, sensor_prices, sample.at(rows), may_boost, strict)

        def fold(split: tuple[Ints, Ints]) -> Fold:
            fit, whole = fitted(split[0]), sample.at(split[1])
            some = whole.at(whole.at_most(_MOST_HELD_OUT))
            weights = np.bincount(whole.threat, whole.weight, 2) / totals
            shares = some.shares * weights[some.threat.astype(int)]
            rows = Rows(fit.cells(some), some.threat.astype(int), shares, some.group)
            return Fold(fit.problem, fit.moves, _own_rows(fit), rows)

        with ThreadPoolExecutor(monitor.threads) as executor:
            final = executor.submit(fitted, np.arange(len(sample)))
            self._folds = []
            for done in executor.map(fold, splits):
                self._folds.append(done)
                monitor.report(0.9 * len(self._folds) / len(splits), "fitting and validating")
            self.fit = final.result()
        self._own = _own_rows(self.fit)

    def family(self, prices: Floats) -> Validated:
        """Cross-validates the policies that are best at `prices[class, move]`."""
        model = self._model
        choices, flows, keys = self._policies(self.fit.problem, self.fit.moves, self._own, prices)
        optimism, detection = np.zeros_like(flows), np.zeros(len(flows))
        moments = np.zeros((3, len(choices), 2, 2))
        for fold in self._folds:
            theirs, apparent, spent = self._policies(fold.problem, fold.moves, fold.own, prices)
            mixing = _interpolation(keys, spent)
            used = np.flatnonzero(mixing.any(axis=0))
            seen, sums = self._held_out(fold, theirs[used])
            part = np.bincount(fold.held_out.threat, fold.held_out.shares, 2)[:, None]
            optimism += np.tensordot(mixing[:, used], seen - part * apparent[used], 1)
            detection += mixing[:, used] @ seen[:, 1] @ model.finds
            moments += np.einsum("pq,qmcf->mpcf", mixing[:, used], sums)
        sometimes = (flows.max(axis=1) > 1e-12) & (flows.min(axis=1) < 1 - 1e-12)
        flows = (flows + sometimes[:, None] * optimism).clip(0, 1)
        held = flows[:, :, model.final][:, :, 1:]
        held /= np.maximum(held.sum(axis=2, keepdims=True), 1.0)
        flows[:, :, len(model.sensors)] = (1 - held.sum(axis=2)).clip(0)
        flows = with_coherent_shared_costs(model, flows)
        means = np.einsum("pcm,cfm->pcf", flows, self._figures())
        means[:, 1, 1] = detection
        squares, crosses, weights = moments
        variances = self._repeats * (squares - 2 * means * crosses + means**2 * weights).clip(0)
        possible = self.fit.possible_moves(choices)
        return Validated(choices, flows, detection, variances, possible, self._sizes)

    def _figures(self) -> Floats:
        """Coefficients by class, figure and move: cost, then false alarm or detection."""
        model = self._model
        costs = [move.cost for move in model.moves]
        harmless = model.cost_rates[0] / model.weights[0], model.false_alarm_rates[0]
        return np.array([harmless, (costs, model.finds)])

    def _policies(
        self, problem: StoppingProblem, moves: Floats, own: Rows, prices: Floats
    ) -> tuple[Choices, Floats, Floats]:
        """A fit's policies, their training flows, and their strictly rising spending."""
        model = self._model
        choices = problem.solve(model, prices)
        trivial = np.zeros((2, *choices.shape[1:]), choices.dtype)
        trivial[1] = 1
        choices = np.concatenate([trivial[:1], choices, trivial[1:]])
        choices = choices[np.append(True, (choices[1:] != choices[:-1]).any(axis=(1, 2)))]
        ended = endings(choices, own.cells, len(model.actions))
        flows = np.array([_flows(each, own, moves) for each in ended])
        tie_break = 1e-6 * (prices[0, model.final].max() or 1.0)
        spending = prices[0] + tie_break * model.false_alarm_rates[0]
        keys = self._class_mix @ flows @ spending
        rising = np.append(True, keys[1:] > np.maximum.accumulate(keys)[:-1])
        return choices[rising], flows[rising], keys[rising]

    def _held_out(self, fold: Fold, choices: Choices) -> tuple[Floats, Floats]:
        """Each policy's held-out flows, and the sums for a cluster-robust variance."""
        rows, figures = fold.held_out, self._figures() @ fold.moves.T
        clusters = np.arange(len(rows.threat)) if rows.cluster is None else rows.cluster
        keys = 2 * clusters + rows.threat
        _, first, member = np.unique(keys, return_index=True, return_inverse=True)
        weights, kind = np.bincount(member, rows.shares), rows.threat[first]
        flows, sums = [], []
        for ended in endings(choices, rows.cells, len(self._model.actions)):
            flows.append(_flows(ended, rows, fold.moves))
            totals = [
                np.bincount(member, rows.shares * figures[rows.threat, n, ended]) for n in (0, 1)
            ]
            products = [(total**2, total * weights, weights**2) for total in totals]
            sums.append([[np.bincount(kind, each, 2) for each in own] for own in products])
        return np.array(flows), np.transpose(sums, (0, 2, 3, 1))


def with_coherent_shared_costs(model: Model, flows: Floats) -> Floats:
    """Clips each shared cost's estimated flow to between its members' maximum and their sum."""
    flows = flows.copy()
    for move, members in enumerate(model.members, model.final.stop):
        own = flows[..., members]
        actions = flows[..., model.final] @ members[model.final]
        least = np.maximum(own.max(axis=-1), actions)
        flows[..., move] = flows[..., move].clip(least, np.minimum(own.sum(axis=-1), 1.0))
    return flows


def _stopped(monitor: Monitor) -> bool:
    """Raises `SolveError` at the deadline, since a partial fit has no valid estimates."""
    if monitor.out_of_time():
        raise SolveError(OUT_OF_TIME)
    return False


def _own_rows(fit: Fit) -> Rows:
    sample = fit.training.sample
    return Rows(fit.cells(), sample.threat.astype(int), sample.shares, None)


def _flows(ended: Ints, rows: Rows, moves: Floats) -> Floats:
    return tally(ended, rows.threat, rows.shares, len(moves)) @ moves


def _interpolation(wanted: Floats, known: Floats) -> Floats:
    """The matrix of linear interpolation weights, by wanted value and known value."""
    place = np.interp(wanted, known, np.arange(len(known)))
    return np.asarray((1 - np.abs(place[:, None] - np.arange(len(known)))).clip(0))
