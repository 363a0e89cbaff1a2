"""Supplies each fit with rows to learn from, and with rows to be measured on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.learning.completion import Completion, FindingsModel
from cargosieve.learning.procedure import Fit
from cargosieve.learning.sample import Sample
from cargosieve.learning.tallies import Rows
from cargosieve.monitoring.reference import of_history
from cargosieve.problems.model import Model
from cargosieve.selective.evidence import GUESSED, KNOWN, Evidence, Measure, top_up

Fitter = Callable[[Sample], Fit]

_MOST_ROWS = 100_000


class KnownSource:
    """A history with every finding known, whose threats count alike. Each class is a measure."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self.summary: dict[str, Any] = {}
        self.warnings: list[str] = []

    def final(self, fitter: Fitter) -> tuple[Fit, Rows]:
        fit = fitter(self._sample)
        return fit, self._own(fit)

    def fold(self, fitter: Fitter, rows: Ints, held: Ints) -> tuple[Fit, Rows, Rows]:
        """A fit to `rows`, those rows, and the `held` ones."""
        fit = fitter(self._sample.at(rows))
        held, counts = _thinned(held, self._sample.threat[held], self._sample.weight)
        some = self._sample.at(held)
        unseen = Rows(fit.cells(some), _by_class(some, counts), some.group, stream=some.stream)
        return fit, self._own(fit), unseen

    def _own(self, fit: Fit) -> Rows:
        sample = fit.training.sample
        return Rows(fit.cells(), _by_class(sample, sample.shares), stream=sample.stream)


class RecordSource:
    """A history that is selective, or whose threats differ in harm. Its rows have every `Measure`.

    Each fold has its own model of the findings, so no held-out row has a part in its own guess.
    """

    def __init__(self, model: Model, sample: Sample, may_boost: bool, monitor: Monitor) -> None:
        self._sample, self._monitor, self._streams = sample, monitor, model.operations.streams
        self._completion = Completion(model, sample, may_boost)
        threat, opened, audit = self._completion.design.findings
        self._strata = threat + 2 * opened + 4 * audit
        self.summary: dict[str, Any] = {}
        self.warnings: list[str] = []

    def final(self, fitter: Fitter) -> tuple[Fit, Rows]:
        """The fit to all the rows, and those rows. Sets `summary` and `warnings`."""
        rows, design = np.arange(len(self._sample)), self._completion.design
        findings = FindingsModel(self._completion, rows, self._monitor)
        needed = design.audits_needed(*findings.masses(rows)[Measure.GUESSED_THREATS : KNOWN])
        self.summary["overlap"] = {"unknown_share": design.unknown_share, "audits_needed": needed}
        self.warnings = design.warnings(self._completion.names, needed)
        if (odds := findings.hidden_clue) is not None:
            self.warnings.append(
                "the audits show that officers chose by something that is not on file: the odds of "
                f"a threat in what they opened were {odds:.2g} times those in audits that read the "
                "same. The figures trust the audits. If the gate can know that clue, add its column"
            )
        self.summary["reference"] = self._reference(findings)
        fit = fitter(findings.completed())
        return fit, self._own(fit, findings, rows)

    def fold(self, fitter: Fitter, rows: Ints, held: Ints) -> tuple[Fit, Rows, Rows]:
        """A fit to `rows`, those rows, and the `held` ones."""
        completion = self._completion
        findings = FindingsModel(completion, rows, self._monitor)
        fit = fitter(findings.completed())
        held, counts = _thinned(held, self._strata[held], self._sample.weight)
        some, reuse = completion.matched.at(held), None
        if completion.design.filled:
            reuse = np.array([completion.reuse(score.stage, held) for score in fit.scores])
        masses = np.ascontiguousarray((findings.masses(held) * counts).T)
        unseen = Rows(fit.cells(some), masses, some.group, reuse, some.stream)
        return fit, self._own(fit, findings, rows), unseen

    def evidence(self, held_out: Sequence[Rows], repeats: int) -> Evidence:
        """Completes the folds' masses, and sums them."""
        top_up([rows.masses.T for rows in held_out])
        masses = np.concatenate([rows.masses for rows in held_out]).T
        return Evidence.of(self._completion.design, masses, repeats)

    def _reference(self, findings: FindingsModel) -> dict[str, Any]:
        """How the columns read in all traffic. One that was not always read is left unwatched."""
        completion = self._completion
        rows, counts = _thinned(np.arange(len(self._sample)), self._strata, self._sample.weight)
        twice = completion.matched.at(np.tile(rows, 2))
        masses = findings.masses(rows)[GUESSED : Measure.GUESSED_HARM] * counts
        columns = {
            name: (twice.values[number], twice.labels[number])
            for number, name in enumerate(completion.names)
            if number not in completion.design.filled
        }
        threat = np.arange(len(twice)) >= len(rows)
        return of_history(columns, threat, masses.ravel(), self._streams, twice.stream).to_dict()

    def _own(self, fit: Fit, findings: FindingsModel, rows: Ints) -> Rows:
        """The training rows, with guesses for their blanks: harmless, threats, and any harm."""
        rows, counts = _thinned(rows, self._strata[rows], self._sample.weight)
        last = Measure.GUESSED_THREATS if self._sample.harm is None else Measure.GUESSED_HARM
        masses = np.ascontiguousarray((findings.masses(rows)[GUESSED : last + 1] * counts).T)
        shares = masses / np.maximum(masses.sum(axis=0), 1e-300)
        some = self._completion.matched.at(rows)
        return Rows(fit.cells(some), shares, stream=some.stream)


def _by_class(sample: Sample, masses: Floats) -> Floats:
    return np.column_stack([masses * ~sample.threat, masses * sample.threat])


def _thinned(rows: Ints, strata: Ints | Flags, weights: Floats) -> tuple[Ints, Floats]:
    """The first rows of each stratum, with weights that make up for the others."""
    kept, strata = np.zeros(len(rows), np.bool_), strata.astype(np.int64)
    for stratum in np.unique(strata):
        kept[np.flatnonzero(strata == stratum)[:_MOST_ROWS]] = True
    whole, part = (np.bincount(strata, weights[rows] * own) for own in (1, kept))
    return rows[kept], weights[rows[kept]] * whole[strata[kept]] / part[strata[kept]]
