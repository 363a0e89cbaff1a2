"""Feature encoding: each sensor's columns in the scorecard, and its bins for boosted trees.

A sensor's points are `design @ coefficients`, with a standard normal prior on the coefficients. The
design therefore encodes the assumptions: risk changes smoothly along a reading, and a category with
few rows is like the rest.

A feature exports its `term` in whole points, and `points` evaluates that term for many rows. `own`
indexes training rows, which are cross-fitted so that no row's encoding uses its own class.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, logit, ndtr, ndtri

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.importing.fitting.statistics import grouped, tally
from cargosieve.learning.sample import Sample
from cargosieve.trees.scores import Case, Term

Singles = NDArray[np.float32]
POINTS_A_NAT = 100

_FEW_KNOTS, _KNOTS, _ROWS_FOR_KNOTS = 7, 13, 200
_TREE_BINS = 64
# Prior standard deviations, in nats: of a straight trend, a smooth bend, a kink, and a label.
_TREND, _BEND, _KINK, _LABEL = 0.3, 0.3, 0.1, 0.6
# With more labels than this, a sensor's design is each label's smoothed share of threats.
_FEW_LABELS = 16
_RATE_FOLDS = 10
_HARM_PRIOR_ROWS = 2.0
_PRIOR_ROWS = np.geomspace(1, 3e4, 16)
# A tree may name this many labels of a sensor, each with at least this many rows.
_TREE_LABELS, _TREE_LABEL_ROWS = 48, 20


class Polyline(NamedTuple):
    """A piecewise linear function in whole points, constant beyond the outer knots."""

    knots: Floats
    levels: Floats
    blank: int = 0

    def term(self, sensor: str) -> Term:
        knots, levels = self.knots.tolist(), (self.levels + 0.0).tolist()
        cases = [Case(None, None, knots[0], levels[0])]
        for low, high, level, rate in zip(
            knots, [*knots[1:], None], levels, self._rates(), strict=True
        ):
            if not rate and not cases[-1].per_unit and level == cases[-1].points:
                cases[-1] = cases[-1]._replace(high=high)
            else:
                cases.append(Case(None, low, high, level, rate))
        return Term(sensor, (*cases, Case((MISSING,), points=self.blank)))

    def points(self, values: Floats) -> Floats:
        within = np.nan_to_num(values).clip(self.knots[0], self.knots[-1])
        piece = np.searchsorted(self.knots, within, side="right") - 1
        rise = np.floor(np.array(self._rates())[piece] * (within - self.knots[piece]))
        return np.asarray(np.where(np.isnan(values), self.blank, self.levels[piece] + rise))

    def _rates(self) -> list[float]:
        return [*(float(f"{rate:.3g}") for rate in np.diff(self.levels) / np.diff(self.knots)), 0.0]


def feature_of(name: str, sample: Sample, sensor: int) -> "Numeric | Categorical":
    labels = sample.labels[sensor]
    if labels is None:
        return Numeric(name, sensor, sample)
    return Categorical(name, sensor, labels, sample)


class Numeric:
    """A numeric sensor's feature: piecewise linear points, with a separate value for a blank."""

    def __init__(self, name: str, number: int, sample: Sample) -> None:
        self.name, self.number, values = name, number, sample.values[number]
        known = ~np.isnan(values)
        self.has_blanks = not known.all()
        readings, which = np.unique(values[known], return_inverse=True)
        if not len(readings):
            self.knots, self.cuts, self._basis = np.zeros(1), np.zeros(0), np.zeros((1, 0))
            self.normal_scores = np.zeros(1)
            return
        shares, threat = sample.shares[known], sample.threat[known]
        mass = tally(which, threat.astype(np.int64), shares, len(readings))
        # Both classes weigh alike, so that rare threats get their share of the knots.
        pooled = mass.sum(axis=0) / mass.sum()
        ranks = pooled.cumsum() - pooled / 2
        fewer = float(sample.sizes.min())
        reach = min(-ndtri(0.5 / fewer), 2.9)
        count = _KNOTS if fewer >= _ROWS_FOR_KNOTS else _FEW_KNOTS
        self.knots = _quantiles(readings, pooled, ndtr(np.linspace(-reach, reach, count)))
        levels = np.append(np.arange(1, _TREE_BINS) / _TREE_BINS, [0.002, 0.005, 0.995, 0.998])
        self.cuts = _quantiles(readings, pooled, levels)
        scores = np.interp(self.knots, readings, ndtri(ranks.clip(1e-9, 1 - 1e-9)))
        clipped = readings.clip(self.knots[0], self.knots[-1])
        centre = pooled @ clipped
        spread = np.sqrt(pooled @ (clipped - centre) ** 2) or 1.0
        basis = _prior_basis(scores, (self.knots - centre) / spread, _separation(mass), fewer)
        means = [pooled @ np.interp(readings, self.knots, column) for column in basis.T]
        self._basis = basis - means
        self.normal_scores = (POINTS_A_NAT * scores).round()

    def design(self, values: Floats, own: Ints | None = None) -> Singles:
        blank = np.isnan(values)
        place = np.interp(np.nan_to_num(values), self.knots, np.arange(len(self.knots)))
        below = place.astype(np.int64)
        basis = self._basis.astype(np.float32)
        steps = np.diff(basis, axis=0, append=basis[-1:])
        rows = basis[below] + (place - below).astype(np.float32)[:, None] * steps[below]
        rows[blank] = 0.0
        return (
            np.hstack([rows, np.float32(2 * _LABEL) * blank[:, None]]) if self.has_blanks else rows
        )

    def term(self, coefficients: Floats) -> Term:
        return self._line(coefficients).term(self.name)

    def points(self, coefficients: Floats, values: Floats, own: Ints | None = None) -> Floats:
        return self._line(coefficients).points(values)

    def bins(self, sample: Sample) -> Floats:
        """Each row's bin for the trees, with -1 for a blank."""
        values = sample.values[self.number]
        return np.where(np.isnan(values), -1.0, np.searchsorted(self.cuts, values, side="right"))

    def _line(self, coefficients: Floats) -> Polyline:
        levels = POINTS_A_NAT * self._basis @ coefficients[: self._basis.shape[1]]
        blank = round(POINTS_A_NAT * 2 * _LABEL * coefficients[-1]) if self.has_blanks else 0
        return Polyline(self.knots, levels.round(), blank)


def _quantiles(readings: Floats, mass: Floats, shares: Floats) -> Floats:
    """Distinct weighted quantiles, rounded to no more digits than their spacing needs."""
    places = np.searchsorted(mass.cumsum(), shares).clip(max=len(readings) - 1)
    found = np.unique(readings[places])
    gaps = np.diff(found, prepend=-np.inf, append=np.inf)
    spacing = np.minimum(gaps[:-1], gaps[1:]).clip(1e-80, 1e100)
    digits = (1 - np.floor(np.log10(spacing))).astype(int).tolist()
    rounded = [round(x, n) + 0.0 for x, n in zip(found.tolist(), digits, strict=True)]
    return np.unique(np.array(rounded, np.float64))


def _separation(mass: Floats) -> float:
    """The binormal separation d' = sqrt(2) |ndtri(AUC)| of the two classes."""
    harmless, threat = mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300)
    area = threat @ (harmless.cumsum() - harmless / 2) if mass.any(axis=1).all() else 0.5
    return float(abs(ndtri(np.clip(area, 1e-3, 1 - 1e-3))) * np.sqrt(2))


def _prior_basis(scores: Floats, standard: Floats, separation: float, rows: float) -> Floats:
    """A square root of the Gaussian process prior's covariance at the knots.

    One trend is along the reading's normal score, and one along the reading itself. A sensor that
    parts the classes further gets a wider prior.
    """
    apart = np.abs(scores[:, None] - scores)
    trend = _TREND + separation * np.sqrt(1 + separation**2 / 4) / 3
    covariance = (
        trend**2 * (np.outer(scores, scores) + np.outer(standard, standard))
        + _BEND**2 * np.exp(-(apart**2) / 2)
        + _KINK**2 * np.exp(-apart)
    )
    variances, directions = np.linalg.eigh(covariance)
    seen = variances * rows / len(scores) > 0.2
    return np.asarray(directions[:, seen] * np.sqrt(variances[seen]))


class Categorical:
    """A categorical sensor's feature: one-hot for few labels, target-encoded for many."""

    def __init__(self, name: str, number: int, labels: tuple[str, ...], sample: Sample) -> None:
        self.name, self.number, self.labels = name, number, labels
        codes, counts = sample.values[number].astype(np.int64), sample.counts
        rows, threats = grouped(np.array([counts, counts * sample.threat]), codes, len(labels))
        self._usual = float(threats.sum() / rows.sum())
        self._prior_rows = _likeliest_prior(rows, threats, self._usual)
        self._held_out: Floats | None = None
        rates = self._rates(rows, threats)
        if np.count_nonzero(rows) <= _FEW_LABELS:
            pooled = np.bincount(codes, sample.shares / 2, len(labels))[rows > 0]
            self._basis = np.zeros((len(labels), len(pooled)))
            prior_sd = _LABEL + rates[rows > 0, 0].std()
            self._basis[rows > 0] = prior_sd * (np.eye(len(pooled)) - pooled)
        else:
            self._basis, self._held_out = rates, np.empty((len(codes), 2))
            fold = sample.folds(_RATE_FOLDS)
            for held in (fold == each for each in range(_RATE_FOLDS)):
                own, weight = codes[held], counts[held]
                others = rows - np.bincount(own, weight, len(labels))
                found = threats - np.bincount(own, weight * sample.threat[held], len(labels))
                self._held_out[held] = self._rates(others.clip(0), found.clip(0))[own]
            if sample.harm is not None:
                by_label, by_row = _mean_log_harm(codes, len(labels), sample.log_harm, fold)
                self._basis = np.column_stack([self._basis, by_label])
                self._held_out = np.column_stack([self._held_out, by_row])
        common = np.argsort(-rows[:-1], kind="stable")[:_TREE_LABELS]
        self.common = common[rows[common] >= _TREE_LABEL_ROWS]
        risk = np.zeros(len(labels))
        risk[self.common] = rates[self.common, 0] + 1e-9 * (1 + np.arange(len(self.common)))
        self.rank = np.unique(risk, return_inverse=True)[1]

    def design(self, values: Floats, own: Ints | None = None) -> Singles:
        return self._rows(values, own).astype(np.float32)

    def term(self, coefficients: Floats) -> Term:
        points = (POINTS_A_NAT * self._basis @ coefficients).round().tolist()
        earning: dict[float, list[str]] = {}
        for label, own in zip(self.labels, points, strict=True):
            if own != points[-1]:
                earning.setdefault(own, []).append(label)
        cases = [Case(tuple(earning[own]), points=own) for own in sorted(earning, reverse=True)]
        return Term(self.name, (*cases, Case((OTHER,), points=points[-1])))

    def points(self, coefficients: Floats, values: Floats, own: Ints | None = None) -> Floats:
        return np.asarray((POINTS_A_NAT * self._rows(values, own) @ coefficients).round())

    def bins(self, sample: Sample) -> Floats:
        """Each row's bin: common labels ranked by risk, and all rare ones at the base rate."""
        return np.asarray(self.rank[sample.values[self.number].astype(np.int64)], np.float64)

    def _rows(self, values: Floats, own: Ints | None) -> Floats:
        if own is None or self._held_out is None:
            return self._basis[values.astype(np.int64)]
        return self._held_out[own]

    def _rates(self, rows: Floats, threats: Floats) -> Floats:
        """Each label's smoothed log odds less the base log odds, and its log row count."""
        smoothed = (threats + self._prior_rows * self._usual) / (rows + self._prior_rows)
        columns = [2 * (logit(smoothed) - logit(self._usual)), 0.05 * np.log1p(rows.round(6))]
        return np.array(columns).T


def _mean_log_harm(codes: Ints, labels: int, logs: Floats, fold: Ints) -> tuple[Floats, Floats]:
    """Each label's shrunken mean log harm, and each row's label's from the other folds."""
    known = ~np.isnan(logs)
    centred = np.where(known, logs - (logs[known].mean() if known.any() else 0.0), 0.0)
    cells = fold * labels + codes
    rows, sums = grouped(np.array([known, centred]), cells, _RATE_FOLDS * labels).reshape(
        2, -1, labels
    )
    others = (sums.sum(axis=0) - sums) / (rows.sum(axis=0) - rows + _HARM_PRIOR_ROWS)
    return sums.sum(axis=0) / (rows.sum(axis=0) + _HARM_PRIOR_ROWS), others[fold, codes]


def _likeliest_prior(rows: Floats, threats: Floats, usual: float) -> float:
    """The beta prior's strength in rows that maximizes the beta-binomial likelihood."""
    counts = np.array([threats, rows - threats]).round(6)
    pairs, labels = np.unique(counts, axis=1, return_counts=True)
    a, b = _PRIOR_ROWS[:, None] * usual, _PRIOR_ROWS[:, None] * (1 - usual)
    fit = (betaln(pairs[0] + a, pairs[1].clip(0) + b) - betaln(a, b)) @ labels
    # Of priors that fit alike, as for a column of identifiers, the strongest.
    return float(_PRIOR_ROWS[np.flatnonzero(fit >= fit.max() - 0.5)[-1]])
