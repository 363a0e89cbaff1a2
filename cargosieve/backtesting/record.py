"""A backtest's figures on a selective record, or by harm."""

from statistics import NormalDist

import numpy as np

from cargosieve.backtesting.intervals import Estimate
from cargosieve.backtesting.readings import Readings
from cargosieve.backtesting.totals import Rates, Totals
from cargosieve.backtesting.traversal import Step, extremes
from cargosieve.common.arrays import Flags, Floats
from cargosieve.importing.classes import Classes
from cargosieve.policies.policy import Policy
from cargosieve.selective.design import design_of
from cargosieve.selective.evidence import Evidence, Measure, masses_of, top_up
from cargosieve.selective.imputation import Findings
from cargosieve.trees.graph import Prices


class RecordTotals(Totals):
    """Totals whose means are those of all traffic. A reading that was not taken is borrowed."""

    def __init__(
        self,
        policy: Policy,
        rates: Rates,
        classes: Classes,
        prices: Prices | None,
        confidence: float,
        audit: Flags | None,
        harm: Floats | None,
    ) -> None:
        super().__init__(policy, rates, classes, prices, confidence)
        threat, every = classes.threats == 1, np.ones(len(classes.rows), np.bool_)
        opened = every if classes.opened is None else classes.opened
        self._findings = Findings(threat, opened, ~every if audit is None else audit)
        self._classes, self._harm = classes, threat.astype(np.float64) if harm is None else harm
        self._costs = prices.sensors if prices else {}
        self._reuse = np.zeros(len(threat))
        self.warnings: list[str] = []

    def walk(self, readings: Readings) -> None:
        classes = self._classes
        features = {} if classes.opened is None else readings.features()
        names = list(features)
        paid = [number for number, name in enumerate(names) if self._costs.get(name, 1.0)]
        design = design_of(list(features.values()), paid, self._findings, classes.weights)
        self._filled = {names[number]: filled for number, filled in design.filled.items()}
        for sensor, filled in self._filled.items():
            readings.borrow(sensor, filled.donors)
        rows, no_model = np.arange(len(classes.rows)), np.zeros(len(classes.rows))
        masses = masses_of(design, rows, self._harm, no_model, no_model) * classes.weights
        top_up([masses])
        # A tally's row is as many separate containers, and any other row is one observation.
        self._copies = classes.weights if classes.tallied else np.ones(len(rows))
        self._evidence = Evidence.of(design, masses, copies=self._copies)
        self._shares = masses / self._evidence.totals[:, None]
        weighted = masses[Measure.THREATS : Measure.HARM + 1] / classes.weights
        self.warnings = design.warnings(names, design.audits_needed(*weighted))
        super().walk(readings)
        self.load = {move: max(load, 0.0) for move, load in self.load.items()}

    def mean(self, kind: str, threat: int) -> Estimate:
        return self._mean(kind, Measure.HARM if kind == "found" else Measure(threat))

    def found_by_count(self) -> Estimate:
        return self._mean("found", Measure.THREATS)

    def _traffic(self) -> Floats:
        return np.asarray(np.array([1 - self.prior, self.prior]) @ self._shares[:2])

    def _note(self, step: Step) -> None:
        super()._note(step)
        if (filled := self._filled.get(step.move)) is not None:
            self._reuse[step.rows] = np.maximum(self._reuse[step.rows], filled.reuse[step.rows])

    def _mean(self, kind: str, measure: Measure) -> Estimate:
        least, most = extremes(self.policy, self.rates[kind], bool(self.forced), self.shared)
        if (span := most - least) <= 0:
            return Estimate(least, least, least)
        values, blind = (self.sums[kind] - least) / span, np.isinf(self._reuse)
        means, squares = self._shares @ values, self._shares**2 / self._copies
        variances = np.einsum("mr,mr->m", squares, (values - means[:, None]) ** 2)
        squares *= np.where(blind, 0.0, self._reuse)
        borrowed = squares @ values / np.maximum(squares.sum(axis=1), 1e-300)
        variances += np.einsum("mr,mr->m", squares, (values - borrowed[:, None]) ** 2)
        ends, held = (
            np.array([self._shares @ np.where(blind, end, own) for end in (0.0, 1.0)])
            for own in (values, self.sums["held"])
        )
        z = -NormalDist().inv_cdf((1 - self.confidence) / 2)
        low, high = self._evidence.interval(measure, ends, held, variances, z)
        mean = min(max(float(means[measure]), low), high)
        return Estimate(*(float(least + span * each) for each in (mean, low, high)))
