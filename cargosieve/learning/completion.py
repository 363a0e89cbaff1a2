"""Completes a selective record: a model of the findings guesses those that are blank.

Past rules chose by what is on file, so the model is fitted to the opened rows with no weights. The
chance of being chosen is one of its columns, as the rules may know what few findings cannot teach.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.monitor import Monitor
from cargosieve.learning.features import POINTS_A_NAT
from cargosieve.learning.sample import Sample
from cargosieve.learning.scorecard import log_loss
from cargosieve.learning.scores import Training, fit_score, fit_with_trees, with_harm
from cargosieve.learning.selection import ROWS_FOR_TREES
from cargosieve.problems.model import Model
from cargosieve.selective.design import design_of
from cargosieve.selective.evidence import masses_of
from cargosieve.selective.imputation import Findings
from cargosieve.selective.kinds import Feature

# Prior standard deviations in the recalibration: of its shift, two slopes, and the audits' shift.
_WIDTHS = np.array([0.5, 0.25, 0.1, 2.0])
# Gains in log-likelihood at which audits are taken to differ from chosen rows, and said to.
_DIFFERENT, _CLEARLY_DIFFERENT = 2.0, 4.0
# A difference is reported if it is this many nats, and touches this share of the chosen rows.
_NOTABLE_SHIFT, _NOTABLE_SHARE = 0.6, 0.03
_RAREST = 1e-3
# Guessed threats are drawn this many times as often as they occur, and weigh that much less.
_OVERSAMPLING = 10.0
_LEAST_CREDIT = 0.2


class Guess(NamedTuple):
    """By row, the chance of a threat, and the harm that it would be expected to do."""

    risk: Floats
    harm: Floats


class Completion:
    """A history with its readings filled in, `pooled` for fitting and `matched` for estimates."""

    def __init__(self, model: Model, sample: Sample, may_boost: bool) -> None:
        self.may_boost = may_boost
        self.names, self.prior = [table.name for table in model.sensors], model.prior
        everything = np.ones(len(sample), np.bool_)
        opened = everything if sample.opened is None else sample.opened
        findings = Findings(
            sample.threat, opened, ~everything if sample.audit is None else sample.audit
        )
        paid = [n for n, own in enumerate(model.sensors) if own.cost and sample.opened is not None]
        features = [
            Feature(sample.readings(n) if n in paid else values, sample.labels[n] is not None)
            for n, values in enumerate(sample.values)
        ]
        if sample.stream is not None:
            features.append(Feature(sample.stream.astype(np.float64), True))
        self.design = design = design_of(features, paid, findings, sample.weight)
        self.pooled, self.matched = (
            replace(sample, values=tuple(each.values for each in columns), opened=None, audit=None)
            for columns in (own[: len(self.names)] for own in (design.pooled, design.matched))
        )
        self.harm = sample.threat.astype(np.float64) if sample.harm is None else sample.harm

    def reuse(self, stage: frozenset[int], rows: Ints) -> Floats:
        """For each row, the most that a donor of one of the stage's readings is reused."""
        filled = (own.reuse[rows] for n, own in self.design.filled.items() if n in stage)
        return np.asarray(np.max([np.zeros(len(rows)), *filled], axis=0), np.float32)


class FindingsModel:
    """The chance of a threat given every reading, fitted to the opened ones among some rows.

    `hidden_clue` is the odds of a threat in chosen rows over those in audits that look the same, if
    they clearly differ. The model then follows the audits.
    """

    def __init__(self, completion: Completion, rows: Ints, monitor: Monitor) -> None:
        self._completion, self._rows, design = completion, rows, completion.design
        self.hidden_clue: float | None = None
        self._background = 0.0
        self._correction, self._centre = np.zeros(len(_WIDTHS)), np.zeros(2)
        if (opened := design.findings.opened).all():
            return
        own = rows[opened[rows]]
        sample = self._with_chance(completion.pooled, own)
        added = ["chance"] if sample.stream is None else ["stream", "chance"]
        training = Training([*completion.names, *added], sample, monitor, internal=True)
        everything = frozenset(range(len(sample.values)))
        scores = [fit_score(training, everything)]
        if completion.may_boost and training.sample.sizes.min() >= ROWS_FOR_TREES:
            scores.append(fit_with_trees(training, everything)[0])
        self._score = min(scores, key=lambda score: score.loss)
        harmless, threats = np.bincount(sample.threat, sample.weight, 2)
        self._usual = float(np.log(threats / harmless))
        self._mean_harm = float(sample.weight @ completion.harm[own] / threats)
        if design.audited:
            self._recalibrate(own[training.rows], sample, training.rows)
        else:
            self._background = self._unknown_risk()

    def completed(self) -> Sample:
        """The rows to fit to. An unopened one is harmless, and now and then a threat as well.

        A guessed threat counts only as far as the model knows: by the correlation that it implies
        between its guesses and the truth. So a weak model's errors do not outrank real findings.
        """
        rows, completion = self._rows, self._completion
        sample = completion.pooled.at(rows)
        if not len(blank := np.flatnonzero(~completion.design.findings.opened[rows])):
            return sample
        risk = self.guess(completion.pooled, rows[blank]).risk
        risk *= max(risk.std() / np.sqrt(risk.mean() * (1 - risk.mean())), _LEAST_CREDIT)
        draws = np.random.default_rng(0).random((2, len(blank)))
        chances = np.minimum(_OVERSAMPLING * np.array([1 - risk, risk]), 1.0)
        kept = np.zeros((len(rows), 2))
        kept[np.arange(len(rows)), sample.threat.astype(int)] = 1.0
        kept[blank] = (np.array([1 - risk, risk]) / chances * (draws < chances)).T
        which, threat = np.nonzero(kept)
        whole = sample.at(which)
        harm = None if whole.harm is None else np.where(whole.threat, whole.harm, np.nan)
        group = which if whole.group is None else whole.group
        weight = whole.weight * kept[which, threat]
        return replace(
            whole,
            threat=threat == 1,
            weight=weight,
            harm=harm,
            group=group,
            smoothed=bool(2 * len(blank) > len(rows)),
        )

    def masses(self, rows: Ints) -> Floats:
        """What one container of each of these rows adds to each measure."""
        completion = self._completion
        guess = self.guess(completion.matched, rows)
        return masses_of(completion.design, rows, completion.harm[rows], *guess)

    def guess(self, sample: Sample, rows: Ints) -> Guess:
        design = self._completion.design
        if design.findings.opened.all():
            return Guess(np.zeros(len(rows)), np.zeros(len(rows)))
        own = self._with_chance(sample, rows)
        points = self._score.points(own)
        nats = self._usual + points / POINTS_A_NAT
        terms = self._terms(nats, own.values[-1], np.ones(len(rows), np.bool_))
        nats += terms @ self._correction * ~design.routine[rows]
        harm = np.full(len(rows), self._mean_harm)
        if own.harm is not None:
            harm *= np.exp((with_harm(self._score).points(own) - points) / POINTS_A_NAT)
        risk = np.where(design.unknown[rows], self._background, expit(nats))
        return Guess(risk.clip(1e-9, 1 - 1e-9), harm.clip(max=1.0))

    def _with_chance(self, sample: Sample, rows: Ints) -> Sample:
        chance = logit(self._completion.design.chance[rows].clip(_RAREST, 1 - _RAREST))
        own = sample.at(rows)
        if sample.stream is not None:
            labels = (*map(str, range(sample.stream.max() + 1)), MISSING, OTHER)
            values = (*own.values, sample.stream[rows].astype(np.float64))
            own = replace(own, values=values, labels=(*own.labels, labels))
        return replace(own, values=(*own.values, chance), labels=(*own.labels, None))

    def _terms(self, nats: Floats, chance: Floats, audit: Flags) -> Floats:
        slopes = np.column_stack([nats, chance]) - self._centre
        return np.column_stack([np.ones(len(nats)), slopes, audit])

    def _recalibrate(self, rows: Ints, sample: Sample, fitted: Ints) -> None:
        """Refits the level and slope outside routine kinds, and tests audits against the rest."""
        design = self._completion.design
        explained = design.listed[rows] & ~design.findings.audit[rows]
        if not (rest := ~design.routine[rows] & ~explained).any():
            return
        nats, audit = self._usual + self._score.held_out[rest], design.findings.audit[rows[rest]]
        chance, threat = sample.values[-1][fitted[rest]], sample.threat[fitted[rest]]
        # A class that the fit has capped counts for all of its rows.
        capped = np.bincount(sample.threat, minlength=2) / np.bincount(sample.threat[fitted])
        counts = capped[threat.astype(int)] / capped.max()
        self._centre = np.array([nats.mean(), chance.mean()])
        terms = self._terms(nats, chance, audit)
        (alike, without), (apart, loss) = (
            _offset_regression(terms, _WIDTHS * [1, 1, 1, own], nats, threat, counts)
            for own in (0, 1)
        )
        self._correction = apart if without - loss > _DIFFERENT else alike
        touched = (~audit).sum() / max((~design.findings.audit[rows]).sum(), 1)
        notable = abs(apart[-1]) > _NOTABLE_SHIFT and touched > _NOTABLE_SHARE
        if notable and without - loss > _CLEARLY_DIFFERENT:
            self.hidden_clue = float(np.exp(-apart[-1]))

    def _unknown_risk(self) -> float:
        """The chance of a threat in kinds that were never opened, where the model has no say.

        It makes up the prior, if that allows any. Else they hold as many threats as the rest.
        """
        completion, rows = self._completion, self._rows
        design = completion.design
        unknown, rest = rows[design.unknown[rows]], rows[~design.unknown[rows]]
        guessed = self.guess(completion.pooled, rest).risk
        risk = np.where(design.findings.opened[rest], design.findings.threat[rest], guessed)
        threats = float(design.counts[rest] @ risk)
        lacking = completion.prior * float(design.counts[rows].sum()) - threats
        share = (lacking if lacking > 0 else threats) / max(design.counts[unknown].sum(), 1e-300)
        return float(min(share, expit(self._usual)))


def _offset_regression(
    terms: Floats, widths: Floats, offset: Floats, threat: Flags, counts: Floats
) -> tuple[Floats, float]:
    """A logistic regression with an offset and normal priors: its coefficients, and its loss."""
    design = terms * widths

    def loss(point: Floats) -> tuple[float, Floats]:
        nats = offset + design @ point
        slope = (counts * (expit(nats) - threat)) @ design + point
        return log_loss(nats, threat, counts) + float(point @ point) / 2, slope

    best = minimize(loss, np.zeros(len(widths)), jac=True, method="BFGS")
    return best.x * widths, float(best.fun)
