"""Forward selection of *stages*: the sets of sensors that a container can have passed.

There are too many sets to fit a score to each. Nested sequences of them grow a sensor at a time, by
gain, by gain over cost, and by gain over cost squared. Limits add a further price and sequence.
With few sensors, every set is a stage.
"""

from collections.abc import Iterable
from functools import cache
from itertools import combinations

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.learning import boosting
from cargosieve.learning.contrasts import Contrast
from cargosieve.learning.scorecard import evidence, log_loss
from cargosieve.learning.scores import FittedScore, Stage, Training, fit_score, fit_with_trees
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import read_by_all, reading_order

# Boosting needs this many rows of the smaller class.
ROWS_FOR_TREES = 150
_QUICK_ROWS = 4000
_FEW_SENSORS = 4
_MOST_STAGES = 10
# A gain in log-likelihood that is too little to read a sensor for.
_NEGLIGIBLE = 2.0
# A sequence grows by one sensor at a time up to this length.
_SINGLE_STEPS = 6
# With more unread sensors than this, trees try only the first few by each of four rankings.
_MOST_TRIED, _SHORTLISTED = 20, 3
# This many of the first sensors of a sequence are also tried alone.
_SHORTCUTS = 3


class Selection:
    """Selects stages at `prices[sequence, move]`. A free sensor that helps is always read."""

    def __init__(
        self, model: Model, prices: Floats, training: Training, may_boost: bool, closed: Stage
    ) -> None:
        self._model, self._training, self._prices = model, training, prices
        self._after = [table.after for table in model.sensors]
        self._order = reading_order(self._after)
        self._depth = len(self._after) if model.max_depth is None else model.max_depth
        self.mandatory = self._with_earlier(
            n for n, table in enumerate(model.sensors) if table.required
        )
        self.everything = everything = frozenset(range(len(self._after))) - closed
        self._scores = {everything: fit_score(training, everything)}
        self.with_trees: FittedScore | None = None
        self._start: Stage | None = None
        if may_boost and training.sample.sizes.min() >= ROWS_FOR_TREES:
            self.with_trees, start = fit_with_trees(training, everything)
            if self.with_trees.beats(self.score(everything)):
                self._scores, self._start = {everything: self.with_trees}, start
        self._quick_loss = cache(self._quick_loss_of)
        self._gains = cache(self._gains_with_harm)

    def score(self, stage: Stage) -> FittedScore:
        if stage not in self._scores:
            found = [fit_score(self._training, stage)]
            if self._start is not None:
                found.append(fit_score(self._training, stage, self._start))
            self._scores[stage] = min(found, key=lambda score: score.loss)
        return self._scores[stage]

    def stages(self) -> list[Stage]:
        """The selected stages by size, starting with the mandatory readings."""
        base = self._with_free() if self._depth >= len(self.everything) else self.mandatory
        costs = self._prices[0]
        sequences = [
            self._sequence(base, prices) for prices in (0 * costs, costs**2, *self._prices)
        ]
        found = {self.mandatory, base, *(stage for sequence in sequences for stage in sequence)}
        found |= self._shortcuts(base, sequences[0], sequences[1:])
        chosen = sorted(frozenset().union(*found) - base)
        if len(chosen) <= _FEW_SENSORS:
            subsets = (some for size in range(len(chosen)) for some in combinations(chosen, size))
            found |= {self._with_earlier([*base, *some]) for some in subsets}
        allowed = (stage for stage in found if len(stage) <= self._depth)
        return sorted(allowed, key=lambda stage: (len(stage), sorted(stage)))

    def _shortcuts(
        self, base: Stage, by_gain: list[Stage], others: list[list[Stage]]
    ) -> set[Stage]:
        """Stages of one cheap sensor, alone and with the most telling sensor.

        Without them, a container would have to pass a sequence's cheap sensors in their order,
        even where one of them alone is the best screen for a costly test.
        """
        first = frozenset().union(*(stage for own in others for stage in own[:_SHORTCUTS])) - base
        alone = {base | self._with_earlier([sensor]) for sensor in first}
        return alone | {stage | best for stage in alone for best in by_gain[:1]}

    def _with_free(self) -> Stage:
        """The mandatory sensors, plus the free ones that help: a selected few, or all."""
        prices = self._model.prices_after(self._prices, self.mandatory)
        paid = {sensor for sensor in self.everything - self.mandatory if prices[:, sensor].any()}
        free = frozenset(n for n in self.everything if not self._with_earlier([n]) & paid)
        grown = self._grown(self.mandatory, free, 0 * self._prices[0], quick=False)
        few = grown[-1] if grown else self.mandatory
        return min(few, free, key=self._loss)

    def _sequence(self, base: Stage, prices: Floats) -> list[Stage]:
        """A nested sequence of stages, thinned if long. All sensors end it, if that helps."""
        among = self.everything
        sequence = self._grown(base, among, prices, quick=self._start is not None)
        if len(sequence) > _MOST_STAGES:
            kept = np.geomspace(1, len(sequence), _MOST_STAGES).round().astype(int) - 1
            sequence = [sequence[place] for place in sorted({*kept.tolist(), 1, 2})]
        last = [base, *sequence][-1]
        return sequence + [among] * (self._loss(among) < self._loss(last) - _NEGLIGIBLE)

    def _loss(self, stage: Stage) -> float:
        return self.score(stage).loss - self._training.harm_gain(stage)

    def _grown(self, stage: Stage, among: Stage, prices: Floats, quick: bool) -> list[Stage]:
        sequence: list[Stage] = []
        while gains := self._credible_gains(stage, among, quick):
            steps = {sensor: stage | self._with_earlier([sensor]) for sensor in gains}
            least = 1e-9 * prices.max() or 1.0
            before = self._model.path_flows(stage)
            made = {n: self._model.path_flows(step) > before for n, step in steps.items()}
            paid = {n: max(prices[moves].sum(), least) for n, moves in made.items()}
            ranked = sorted(gains, key=lambda sensor: -gains[sensor] / paid[sensor])
            # A long sequence is thinned afterwards, so its later sensors can join in batches.
            batch = len(sequence) // 3 if len(sequence) >= _SINGLE_STEPS else 1
            for sensor in ranked[:batch]:
                if steps[sensor] - stage and len(stage | steps[sensor]) <= self._depth:
                    sequence.append(stage := stage | steps[sensor])
        return sequence

    def _credible_gains(self, stage: Stage, among: Stage, quick: bool) -> dict[int, float]:
        """The gains that exceed what the best of so many sensors would gain by luck."""
        gains = self._gains(stage, quick)
        luck = _prior_log_odds_against(list(gains.values()), len(stage - self.mandatory))
        return {n: gain - luck for n, gain in gains.items() if n in among and gain > luck}

    def _gains_with_harm(self, stage: Stage, quick: bool) -> dict[int, float]:
        """Each unread sensor's gain, with what it clearly adds to the model of harm."""
        gains, harm = self._gains_of(stage, quick), self._training.harm_gain
        more = {n: harm(stage | {n}) - harm(stage) - _NEGLIGIBLE for n in gains}
        return {n: max(gain, 0) + more[n] if more[n] > 0 else gain for n, gain in gains.items()}

    def _gains_of(self, stage: Stage, quick: bool) -> dict[int, float]:
        """Each unread sensor's gain in log-likelihood, net of overfitting."""
        training = self._training
        rest = sorted(self.everything - stage)
        rest = [
            sensor for sensor in rest if len(stage | self._with_earlier([sensor])) <= self._depth
        ]
        if quick and rest:
            before = self._quick_loss(stage)
            tried = rest if len(rest) <= _MOST_TRIED else self._shortlist(stage, rest)
            gains = {n: before - self._quick_loss(stage | {n}) for n in tried}
            return dict.fromkeys(rest, -_NEGLIGIBLE) | gains
        fitted, sample = training.regression(stage).fitted, training.sample
        candidates = {sensor: training.designs[sensor] for sensor in rest}
        return evidence(training.design(stage), fitted, candidates, sample.threat, sample.counts)

    def _shortlist(self, stage: Stage, rest: list[int]) -> list[int]:
        """The sensors worth a trial with trees.

        They add most to the full score's trees or to a scorecard, outright or for their price.
        """
        assert self.with_trees is not None
        ensemble, columns = self.with_trees.ensemble, self._training.tree_columns(self.everything)
        used = np.zeros(len(self.everything))
        for column, gain in (ensemble.gains() if ensemble else {}).items():
            own = columns[column]
            used[sorted(own.sensors) if isinstance(own, Contrast) else own.number] += gain
        added = np.array([self._gains(stage, False)[n] for n in rest])
        prices = np.maximum(self._prices[:, rest].max(axis=0), 1e-9)
        merits = (merit / per for merit in (used[rest], added) for per in (1.0, prices))
        best = (np.argsort(-merit, kind="stable")[:_SHORTLISTED] for merit in merits)
        return sorted({rest[place] for places in best for place in places})

    def _quick_loss_of(self, stage: Stage) -> float:
        """The held-out loss of quick trees, boosted from a scorecard of the categories."""
        training = self._training
        training.monitor.out_of_time()
        coded = stage & training.categorical
        some = training.sample.at_most(_QUICK_ROWS)
        rows = training.tree_rows(stage, training.regression(coded).left_out).at(some)
        # The classes are capped alike, which changes the odds of a row.
        kept = np.bincount(rows.threat, rows.counts, 2) / training.sample.sizes
        rows = rows._replace(margin=rows.margin + np.log(kept[1] / kept[0]))
        held = training.fold[some] == 0
        if not stage:
            return log_loss(rows.margin[held], rows.threat[held], rows.counts[held])
        return boosting.quick_loss(rows, held)

    def _with_earlier(self, sensors: Iterable[int]) -> Stage:
        """The sensors, plus all those that they must come after."""
        wanted = set(sensors)
        flags = [sensor in wanted for sensor in range(len(self._after))]
        return frozenset(read_by_all(self._order, self._after, flags))


def _prior_log_odds_against(gains: list[float], chosen: int) -> float:
    """The log odds against a sensor's telling anything, by empirical Bayes; at least 0.

    `gains` are log Bayes factors B. The share p of telling sensors maximizes p^(chosen + 1) (1 - p)
    prod(1 - p + p B), which corrects for multiplicity.
    """
    shares = np.linspace(0.01, 0.5, 50)
    telling, idle = np.log(shares), np.log1p(-shares)
    fits = np.logaddexp(idle[:, None], telling[:, None] + np.array(gains)).sum(axis=1)
    return float((idle - telling)[np.argmax(fits + (chosen + 1) * telling + idle)])
