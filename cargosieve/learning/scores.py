"""Fits a score to a set of sensors: a scorecard, boosted trees if they help, and calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.learning import boosting
from cargosieve.learning.contrasts import Contrast, contrasts_of
from cargosieve.learning.features import POINTS_A_NAT, Categorical, Numeric, Singles, feature_of
from cargosieve.learning.harm import HarmFit, fit_harm
from cargosieve.learning.sample import Sample
from cargosieve.learning.scorecard import INTERCEPT, Regression, calibration, log_loss, regress
from cargosieve.learning.tree_terms import TreeTerms
from cargosieve.trees.scores import Score

Stage = frozenset[int]
"""The sensors that a container has passed."""

# Scores are fitted to this many rows of each class. Shares by category come from all of them.
_MOST_ROWS = 60_000
_FOLDS = 3
# Trees must lower the loss by this fraction, as they make a policy far longer. Most of a smoothed
# sample's loss is the entropy of its guesses, which no model can lower.
_CLEAR_GAIN, _CLEAR_SMOOTHED_GAIN = 0.015, 0.003
# The final fit has more rows than a fold's, and so gets this many times its trees.
_MORE_TREES = 1.2
# Trees make a policy long and slow to route, which does not matter for a score that no policy has.
_MOST_ROUNDS, _MOST_INTERNAL_ROUNDS = 80, 240


class Training:
    """The training rows, with each sensor's features and a cache of fitted regressions.

    The scores of an `internal` fit are never exported, so their trees may be finer and more.
    """

    def __init__(
        self, names: Sequence[str], whole: Sample, monitor: Monitor, internal: bool = False
    ) -> None:
        self.monitor, self.internal = monitor, internal
        self.features = [feature_of(name, whole, index) for index, name in enumerate(names)]
        self.rows: Ints = whole.at_most(_MOST_ROWS)
        self.sample = whole.at(self.rows)
        pairs = zip(self.features, self.sample.values, strict=True)
        self.designs = [feature.design(values, self.rows) for feature, values in pairs]
        self._regressions: dict[Stage, Regression] = {}
        self._harms: dict[Stage, HarmFit] = {}
        self._bins: dict[Sample, dict[object, NDArray[np.int8]]] = {}

    @cached_property
    def categorical(self) -> Stage:
        return frozenset(sensor for sensor, labels in enumerate(self.sample.labels) if labels)

    @cached_property
    def fold(self) -> Ints:
        return self.sample.folds(_FOLDS)

    @cached_property
    def contrasts(self) -> list[Contrast]:
        return contrasts_of(self.features, self.sample, self.internal or self.sample.smoothed)

    def tree_columns(self, stage: Stage) -> list[Numeric | Categorical | Contrast]:
        contrasts = [each for each in self.contrasts if each.sensors <= stage][: len(stage) // 2]
        return [*(self.features[sensor] for sensor in sorted(stage)), *contrasts]

    def bins(self, stage: Stage, sample: Sample) -> Singles:
        """The trees' input matrix, by row and tree column."""
        known = self._bins.setdefault(sample, {})
        for column in (columns := self.tree_columns(stage)):
            if column not in known:
                known[column] = column.bins(sample).astype(np.int8)
        by_column = np.array([known[column] for column in columns], np.float32)
        return by_column.reshape(-1, len(sample)).T

    def design(self, stage: Stage) -> Singles:
        constant = np.full((len(self.sample), 1), INTERCEPT, np.float32)
        return np.hstack([constant, *(self.designs[sensor] for sensor in sorted(stage))])

    def regression(self, stage: Stage) -> Regression:
        if stage not in self._regressions:
            self.monitor.out_of_time()
            sample = self.sample
            self._regressions[stage] = regress(self.design(stage), sample.threat, sample.counts)
        return self._regressions[stage]

    def harm(self, stage: Stage) -> HarmFit:
        if stage not in self._harms:
            self._harms[stage] = fit_harm(self.design(stage), self.sample)
        return self._harms[stage]

    def harm_gain(self, stage: Stage) -> float:
        """The log-likelihood that a stage's readings add to threats' harm, if there is any."""
        return 0.0 if self.sample.harm is None else self.harm(stage).gain

    @cached_property
    def shares(self) -> Floats:
        """Each row's share of the harmless rows, or of the threats' expected harm."""
        sample = self.sample
        if sample.harm is None:
            return sample.shares
        logs = self.harm(frozenset(range(len(self.features)))).held_out
        return np.asarray(sample.shares * np.exp(np.where(sample.threat, logs, 0.0)))

    def by_sensor(self, stage: Stage, coefficients: Floats) -> tuple[float, dict[int, Floats]]:
        """Splits a stage's coefficients into the constant, in nats, and each sensor's."""
        widths = [self.designs[sensor].shape[1] for sensor in sorted(stage)]
        constant, *parts = np.split(coefficients, np.cumsum([1, *widths])[:-1])
        return INTERCEPT * float(constant[0]), dict(zip(sorted(stage), parts, strict=True))

    def tree_rows(self, stage: Stage, margin: Floats) -> boosting.Rows:
        sample = self.sample
        return boosting.Rows(
            self.bins(stage, sample), sample.threat, sample.counts, margin, sample.smoothed
        )


@dataclass(frozen=True, eq=False)
class FittedScore:
    """A log-likelihood ratio in whole points, at 100 points to a factor of e.

    `held_out` is each training row's cross-fitted value in nats, and `loss` the log loss of those.
    `coefficients` are by sensor.
    """

    training: Training
    stage: Stage
    base: int
    scale: float
    coefficients: dict[int, Floats]
    ensemble: boosting.Ensemble | None
    held_out: Floats
    loss: float

    def beats(self, simpler: "FittedScore") -> bool:
        gain = _CLEAR_SMOOTHED_GAIN if self.training.sample.smoothed else _CLEAR_GAIN
        return self.loss < (1 - gain) * simpler.loss

    def points(self, sample: Sample | None = None) -> Floats:
        """Each row's points, exactly as `exported` gives them; by default of training rows."""
        training = self.training
        own, sample = (training.rows, training.sample) if sample is None else (None, sample)
        total = np.full(len(sample), float(self.base))
        for sensor, coefficients in self.coefficients.items():
            total += training.features[sensor].points(coefficients, sample.values[sensor], own)
        if self.ensemble is not None:
            total += self.ensemble.points(training.bins(self.stage, sample), self.scale)
        return total

    def exported(self, name: str) -> Score:
        features, base = self.training.features, self.base
        terms = [features[sensor].term(own) for sensor, own in self.coefficients.items()]
        terms = [term for term in terms if any(c.points or c.per_unit for c in term.cases)]
        exporter = TreeTerms(self.training.tree_columns(self.stage), self.scale)
        for term, mean in map(exporter.of, self.ensemble.trees if self.ensemble else ()):
            base += mean
            terms += [term] if term else []
        return Score(name, tuple(terms), base)


def fit_score(training: Training, stage: Stage, start: Stage | None = None) -> FittedScore:
    """Fits a scorecard or, with `start`, boosts from a scorecard of just those sensors."""
    threat, counts = training.sample.threat, training.sample.counts
    carded = stage if start is None else stage & start
    regression = training.regression(carded)
    log_odds, ensemble = regression.left_out, None
    if start is not None and stage:
        rows = training.tree_rows(stage, log_odds)
        most = _MOST_INTERNAL_ROUNDS if training.internal else _MOST_ROUNDS
        rounds, log_odds = boosting.cross_validate(rows, training.fold, most, training.monitor)
        ensemble = boosting.Ensemble(rows, round(_MORE_TREES * rounds)) if rounds else None
    shift, scale = calibration(log_odds, threat, counts) if stage else (0.0, 0.0)
    constant, coefficients = training.by_sensor(carded, scale * regression.coefficients)
    held_out = shift + scale * log_odds
    usual = np.log(counts[threat].sum() / counts[~threat].sum())
    return FittedScore(
        training=training,
        stage=stage,
        base=round(POINTS_A_NAT * (shift + constant)),
        scale=POINTS_A_NAT * scale,
        coefficients=coefficients,
        ensemble=ensemble,
        held_out=held_out,
        loss=log_loss(held_out + usual, threat, counts),
    )


def with_harm(score: FittedScore) -> FittedScore:
    """Adds the log of a threat's expected harm, so that the score ranks by odds times harm."""
    training = score.training
    if training.sample.harm is None:
        return score
    fitted = training.harm(score.stage)
    constant, parts = training.by_sensor(score.stage, fitted.coefficients)
    return replace(
        score,
        base=score.base + round(POINTS_A_NAT * constant),
        coefficients={n: own + score.coefficients.get(n, 0.0) for n, own in parts.items()},
        held_out=score.held_out + fitted.held_out,
    )


def fit_with_trees(training: Training, stage: Stage) -> tuple[FittedScore, Stage]:
    """Fits a boosted score, and returns it with the sensors of its starting scorecard.

    Where trees gain much, readings interact, and a full scorecard may be a poor start. Categorical
    sensors always stay in it, as trees cannot list all their labels.
    """
    tried = {stage: fit_score(training, stage, stage)}
    start = stage & training.categorical
    if start != stage and tried[stage].beats(fit_score(training, stage)):
        tried[start] = fit_score(training, stage, start)
    best = min(tried, key=lambda own: tried[own].loss)
    return tried[best], best
