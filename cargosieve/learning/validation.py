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
from functools import cache
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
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
from cargosieve.selective.evidence import GUESSED, KNOWN, Evidence

_THREAT_SHARE = 0.25
OUT_OF_TIME = "time ran out while learning; raise time_limit, or use fewer columns or rows"


class Fold(NamedTuple):
    problem: StoppingProblem
    moves: Floats
    own: Rows
    held_out: Rows


class Population(NamedTuple):
    """The rows of all streams or of one: the final fit's, the folds', and their effective sizes."""

    own: Rows
    folds: list[Fold]
    sizes: Floats
    evidence: Evidence | None


class Validation:
    """A fit to all the rows, and one to each fold's. `source` gives them their rows."""

    def __init__(
        self,
        model: Model,
        sensor_prices: Floats,
        sample: Sample,
        may_boost: bool,
        monitor: Monitor,
        closed: frozenset[int] = frozenset(),
    ) -> None:
        self._model, self.by_harm = model, sample.harm is not None
        self._repeats, splits = sample.repeats, list(sample.splits())
        unseen = sample.at(np.unique(np.concatenate([held for _, held in splits])))
        self._sizes, self.folds = unseen.sizes, len(splits)
        self.held_out = np.bincount(unseen.threat, unseen.opened, 2).astype(int)
        if sample.stream is not None and unseen.stream is not None:
            counts = np.bincount(
                2 * unseen.stream + unseen.threat, unseen.opened, 2 * sample.stream.max() + 2
            )
            self.held_out_by_stream = counts.reshape(-1, 2).astype(int)
        # Every fit weighs the classes alike, though a cap on its rows changes their proportion.
        sizes = np.minimum(sample.sizes, [np.inf, _THREAT_SHARE * sample.sizes[0]])
        self._class_mix = sizes / sizes.sum()
        strict = replace(monitor, deadline=np.inf, cancelled=lambda: _stopped(monitor))
        plain = sample.opened is None and not self.by_harm
        source = KnownSource(sample) if plain else RecordSource(model, sample, may_boost, strict)
        self.source = source

        def fitted(training: Sample) -> Fit:
            return Fit(model, sensor_prices, training, may_boost, strict, closed)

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
        self._all = Population(self._own, self._folds, self._sizes, self._evidence(self._folds))
        self._of_stream = cache(self._population)
        self._solved: dict[bytes, list[tuple[Choices, Floats, Floats]]] = {}

    @property
    def held(self) -> Rows:
        """The masses and streams of all held-out rows, without their cells."""
        rows = [fold.held_out for fold in self._folds]
        masses = np.concatenate([own.masses for own in rows])
        stream = np.concatenate([own.stream for own in rows if own.stream is not None])
        return Rows(np.empty((0, len(masses)), np.int64), masses, stream=stream)

    @property
    def sizes(self) -> Floats:
        """The effective numbers of harmless rows, and of threats or their harm."""
        evidence = self._all.evidence
        return self._sizes if evidence is None else evidence.sizes[[GUESSED, 1 + self.by_harm]]

    def family(
        self, prices: Floats, closed: Flags, stream: int | None = None, model: Model | None = None
    ) -> Validated:
        """Cross-validates the best policies at `prices[class, move]` that avoid `closed` actions.

        The policies are the same for every `stream`, whose figures rest on its rows and `model`.
        """
        model = model or self._model
        rows, folds, sizes, evidence = self._all if stream is None else self._of_stream(stream)
        if (key := prices.tobytes() + closed.tobytes()) not in self._solved:
            fits = [(self.fit.problem, self.fit.moves, self._own), *(f[:3] for f in self._folds)]
            self._solved[key] = [self._policies(*each, prices, closed) for each in fits]
        (choices, own, keys), *solved = self._solved[key]
        if stream is not None:
            own = flows_on(rows, choices, self.fit.moves, len(model.actions))
        masses = np.array([fold.held_out.masses.sum(axis=0) for fold in folds])
        totals, classes = np.maximum(masses.sum(axis=0), 1e-100), own.shape[1]
        figures = figures_of(model)[CLASS_OF[: len(totals)]]
        # The folds' parts of each class. A record's are those of its guesses, which are positive.
        parts = masses[:, GUESSED:KNOWN] if evidence else masses
        apparent, found = np.zeros_like(own), []
        parts = parts / np.maximum(parts.sum(axis=0), 1e-100)
        for fold, part, (theirs, flows, spent) in zip(folds, parts, solved, strict=True):
            if stream is not None:
                flows = flows_on(fold.own, theirs, fold.moves, len(model.actions))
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
        return Validated(choices, flows, detection, variances, possible, sizes)

    def _population(self, stream: int) -> Population:
        def as_shares(rows: Rows) -> Rows:
            own = rows.of_stream(stream)
            return own._replace(masses=own.masses / np.maximum(own.masses.sum(axis=0), 1e-300))

        folds = [
            fold._replace(own=as_shares(fold.own), held_out=fold.held_out.of_stream(stream))
            for fold in self._folds
        ]
        if self._all.evidence and not self.held_out_by_stream[stream, 1]:
            # With no threat on record, the unbiased masses of threats may add up to 0 or less.
            for fold in folds:
                fold.held_out.masses[:, 1:GUESSED] = fold.held_out.masses[:, GUESSED + 1 : KNOWN]
        masses = np.concatenate([fold.held_out.masses[:, :2] for fold in folds])
        sizes = masses.sum(axis=0) ** 2 / np.maximum((masses**2).sum(axis=0), 1e-300)
        sizes = np.maximum(sizes / self._repeats, 1.0)
        return Population(as_shares(self._own), folds, sizes, self._evidence(folds))

    def _evidence(self, folds: list[Fold]) -> Evidence | None:
        if isinstance(self.source, RecordSource):
            return self.source.evidence([fold.held_out for fold in folds], self._repeats)
        return None

    def _policies(
        self, problem: StoppingProblem, moves: Floats, own: Rows, prices: Floats, closed: Flags
    ) -> tuple[Choices, Floats, Floats]:
        """A fit's policies, their training flows, and their strictly rising spending."""
        model = self._model
        choices = problem.solve(model, np.where(closed, np.inf, prices))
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
