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

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.learning.corrections import CLASS_OF, corrected
from cargosieve.learning.procedure import Fit
from cargosieve.learning.sample import Sample
from cargosieve.learning.sources import KnownSource, RecordSource
from cargosieve.learning.stopping import Choices, StoppingProblem
from cargosieve.learning.tallies import (
    Rows,
    Tallies,
    Validated,
    adjusted,
    figures_of,
    flows_on,
    tallies_on,
    variances_of,
)
from cargosieve.problems.model import Model
from cargosieve.selective.evidence import GUESSED, KNOWN

_THREAT_SHARE = 0.25
OUT_OF_TIME = "time ran out while learning; raise time_limit, or use fewer columns or rows"


class Fold(NamedTuple):
    problem: StoppingProblem
    moves: Floats
    own: Rows
    held_out: Rows


class Validation:
    """A fit to all the rows, and one to each fold's. `source` gives them their rows."""

    def __init__(
        self, model: Model, sensor_prices: Floats, sample: Sample, may_boost: bool, monitor: Monitor
    ) -> None:
        self._model, self.by_harm = model, sample.harm is not None
        self._repeats, splits = sample.repeats, list(sample.splits())
        unseen = sample.at(np.unique(np.concatenate([held for _, held in splits])))
        self._sizes, self.folds = unseen.sizes, len(splits)
        self.held_out = np.bincount(unseen.threat, unseen.opened, 2).astype(int)
        # Every fit weighs the classes alike, though a cap on its rows changes their proportion.
        sizes = np.minimum(sample.sizes, [np.inf, _THREAT_SHARE * sample.sizes[0]])
        self._class_mix = sizes / sizes.sum()
        strict = replace(monitor, deadline=np.inf, cancelled=lambda: _stopped(monitor))
        plain = sample.opened is None and not self.by_harm
        source = KnownSource(sample) if plain else RecordSource(model, sample, may_boost, strict)
        self.source = source

        def fitted(training: Sample) -> Fit:
            return Fit(model, sensor_prices, training, may_boost, strict)

        def fold(split: tuple[Ints, Ints]) -> Fold:
            fit, own, held_out = source.fold(fitted, *split)
            return Fold(fit.problem, fit.moves, own, held_out)

        with ThreadPoolExecutor(monitor.threads) as executor:
            final = executor.submit(source.final, fitted)
            self._folds = []
            for done in executor.map(fold, splits):
                self._folds.append(done)
                monitor.report(0.9 * len(self._folds) / len(splits), "fitting and validating")
            self.fit, self._own = final.result()
        self._evidence = None
        if isinstance(source, RecordSource):
            self._evidence = source.evidence([each.held_out for each in self._folds], self._repeats)

    def family(self, prices: Floats) -> Validated:
        """Cross-validates the policies that are best at `prices[class, move]`."""
        model = self._model
        choices, own, keys = self._policies(self.fit.problem, self.fit.moves, self._own, prices)
        masses = np.array([fold.held_out.masses.sum(axis=0) for fold in self._folds])
        totals, evidence, classes = (
            np.maximum(masses.sum(axis=0), 1e-100),
            self._evidence,
            own.shape[1],
        )
        figures = figures_of(model)[CLASS_OF[: len(totals)]]
        # The folds' parts of each class. A record's are those of its guesses, which are positive.
        parts = masses[:, GUESSED:KNOWN] if evidence else masses
        apparent, found = np.zeros_like(own), []
        for fold, part in zip(self._folds, parts / parts.sum(axis=0), strict=True):
            theirs, flows, spent = self._policies(fold.problem, fold.moves, fold.own, prices)
            mixing = _interpolation(keys, spent)
            used = np.flatnonzero(mixing.any(axis=0))
            sums = tallies_on(fold.held_out, theirs[used], fold.moves, len(model.actions), figures)
            found.append([np.tensordot(mixing[:, used], each, 1) for each in sums])
            apparent += np.tensordot(mixing[:, used], part[:classes, None] * flows[used], 1)
        seen, blind, moments = (sum(each) / totals[:, None] for each in zip(*found, strict=True))
        held = Tallies(seen, blind, self._repeats * moments / totals[:, None])
        possible = self.fit.possible_moves(choices)
        if evidence:
            return corrected(model, choices, possible, own, apparent, held, evidence)
        flows, detection = adjusted(model, own, seen - apparent), seen[:, 1] @ model.finds
        means = np.einsum("pcm,cfm->pcf", flows, figures)
        means[:, 1, 1] = detection
        variances = variances_of(held.moments, means)
        return Validated(choices, flows, detection, variances, possible, self._sizes)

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
        flows = flows_on(own, choices, moves, len(model.actions))
        tie_break = 1e-6 * (prices[0, model.final].max() or 1.0)
        spending = prices[0] + tie_break * model.false_alarm_rates[0]
        keys = self._class_mix @ flows[:, :2] @ spending
        rising = np.append(True, keys[1:] > np.maximum.accumulate(keys)[:-1])
        return choices[rising], flows[rising], keys[rising]


def _stopped(monitor: Monitor) -> bool:
    """Raises `SolveError` at the deadline, since a partial fit has no valid estimates."""
    if monitor.out_of_time():
        raise SolveError(OUT_OF_TIME)
    return False


def _interpolation(wanted: Floats, known: Floats) -> Floats:
    """The matrix of linear interpolation weights, by wanted value and known value."""
    place = np.interp(wanted, known, np.arange(len(known)))
    return np.asarray((1 - np.abs(place[:, None] - np.arange(len(known)))).clip(0))
