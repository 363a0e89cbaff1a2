"""Fits sensors to observed columns, with an entry of the report for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import OTHER
from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.importing.fitting import categories, numeric
from cargosieve.importing.fitting.calibration import REPEATS
from cargosieve.importing.fitting.spans import Spans, coarsened, distinct_readings
from cargosieve.importing.fitting.statistics import area, tally
from cargosieve.importing.imported import Document
from cargosieve.importing.observed import Observed, can_be_listed

MOST_LABELS = 1000
_LARGE_CATEGORY = 100
_MOST_JOINT_BINS = 10
_MOST_JOINT_CELLS = 50_000


@dataclass(frozen=True)
class Fitting:
    """The settings of a fit, with each row's class in `threats` and its count in `weights`."""

    threats: Ints
    weights: Floats
    significance: float
    most_bins: int
    most_ratios: int
    open_sets: frozenset[str]
    repeats: int = REPEATS

    def spans(self, sensor: Observed) -> Spans:
        known = sensor.known
        return distinct_readings(sensor.values[known], self.threats[known], self.weights[known])

    def counts(self, sensor: Observed) -> Floats:
        known, size = sensor.known, len(sensor.labels or ())
        return tally(sensor.codes, self.threats[known], self.weights[known], size)


class Axis(NamedTuple):
    """A sensor's cells: the spans between `thresholds`, or the categories `kept` and the rest."""

    thresholds: list[float] | None = None
    kept: Ints | None = None
    labels: list[str] | None = None

    @property
    def size(self) -> int:
        return len(self.labels or ()) if self.thresholds is None else len(self.thresholds) + 1

    def document(self) -> Document:
        return {"thresholds": self.thresholds} if self.labels is None else {"labels": self.labels}

    def places(self, sensor: Observed) -> Ints:
        """Each row's cell, or -1 where it has no reading."""
        places = np.full(len(sensor.values), -1)
        if self.kept is None:
            values = sensor.values[sensor.known]
            places[sensor.known] = np.searchsorted(self.thresholds or [], values, side="right")
        else:
            cells = categories.places_among(self.kept, len(sensor.labels or ()))
            places[sensor.known] = np.where(cells < self.size, cells, -1)[sensor.codes]
        return places


class Fitted(NamedTuple):
    axis: Axis
    table: Floats
    report: Document

    def order(self, sensor: Observed) -> Floats:
        """A rank for each row's reading. Categories are ranked by likelihood ratio."""
        if sensor.labels is None:
            return sensor.values
        by_risk = _risks(self.table).argsort(kind="stable").argsort()
        return np.where(sensor.known, by_risk[self.axis.places(sensor)], np.nan)


def probabilities(table: Floats) -> Document:
    return {"good": table[0].tolist(), "bad": table[1].tolist()}


def table_area(table: Floats) -> float:
    flat = table.reshape(2, -1)
    return area(flat, _risks(flat))


def _risks(table: Floats) -> Floats:
    return np.asarray(np.arctan2(table[1], table[0]))


def fit_sensor(sensor: Observed, direction: str | None, fitting: Fitting) -> Fitted:
    if sensor.labels is None:
        return _numeric(sensor, direction, fitting)
    return _categorical(sensor, fitting)


def _numeric(sensor: Observed, direction: str | None, fitting: Fitting) -> Fitted:
    readings = fitting.spans(sensor)
    spans = coarsened(readings)
    chosen = direction or numeric.guess_direction(spans.counts, fitting.significance)
    thresholds, table = numeric.fit_numeric(
        spans, chosen, fitting.significance, fitting.most_bins, fitting.repeats
    )
    # Where threats lie both ways, only the fit says which readings are the more suspicious.
    risks = _risks(table)[np.searchsorted(thresholds, readings.lowest, side="right")]
    counts = readings.counts[:, ::-1] if chosen == "low" else readings.counts
    report = {
        "kind": "numeric",
        "area": area(counts, risks if chosen == "both" else None),
        "direction": chosen,
        "direction_guessed": direction is None,
        "distinct": len(readings.lowest),
    }
    return _reported(sensor, Axis(thresholds), table, report, table.shape[1])


def _categorical(sensor: Observed, fitting: Fitting) -> Fitted:
    axis, table = _by_category(sensor, fitting)
    known = sensor.known
    places = axis.places(sensor)[known]
    cells = tally(places, fitting.threats[known], fitting.weights[known], axis.size)
    rows = cells.sum(axis=0)
    # Sorting small categories by their own rows would make an identifier look like a good sensor.
    all_large = rows[rows > 0].min() >= _LARGE_CATEGORY
    report = {
        "kind": "categorical",
        "area": area(cells if all_large else table, _risks(table)),
        "direction": None,
        "direction_guessed": False,
        "distinct": int(fitting.counts(sensor).any(axis=0).sum()),
        "takes_unseen": OTHER in (axis.labels or ()),
    }
    pooled = categories.merged_by_risk(table, fitting.most_ratios)
    return _reported(sensor, axis, pooled, report, min(axis.size, fitting.most_ratios))


def _reported(sensor: Observed, axis: Axis, table: Floats, report: Document, bins: int) -> Fitted:
    shared = {"fitted_area": table_area(table), "bins": bins}
    return Fitted(axis, table, {"name": sensor.name, **report, **shared})


def _by_category(sensor: Observed, fitting: Fitting) -> tuple[Axis, Floats]:
    """Fits a categorical sensor, giving the commonest categories labels of their own."""
    counts, labels = fitting.counts(sensor), sensor.labels or []
    rows = counts.sum(axis=0)
    common = [p for p in np.flatnonzero(rows >= categories.LEAST_ROWS) if can_be_listed(labels[p])]
    listable = min(len(common), MOST_LABELS)
    others = sensor.name in fitting.open_sets or bool(np.count_nonzero(rows) > listable)
    largest = sorted(common, key=lambda place: -rows[place])[: MOST_LABELS - others]
    kept = np.array(sorted(largest), dtype=np.int64)
    table = categories.fit_categories(counts, kept, others, fitting.significance, fitting.repeats)
    return _listing(labels, kept, others), table


def _listing(labels: list[str], kept: Ints, others: bool) -> Axis:
    return Axis(kept=kept, labels=[labels[place] for place in kept] + [OTHER] * others)


def fit_group(sensors: Sequence[Observed], fitting: Fitting) -> tuple[list[Axis], Floats]:
    """Fits a joint table to the complete rows, and returns it after each sensor's cells."""
    complete = np.logical_and.reduce([sensor.known for sensor in sensors])
    threats, weights = fitting.threats[complete], fitting.weights[complete]
    names = listed([sensor.name for sensor in sensors])
    if not (fewer := np.bincount(threats, weights, 2).min()):
        raise InputError(f"both classes need rows with readings of all of {names}", "/joint")
    affordable = int((fewer / categories.LEAST_ROWS) ** (1 / len(sensors)))
    bins = max(2, min(affordable, _MOST_JOINT_BINS, fitting.most_bins))
    axes = [_joint_axis(sensor, bins, fitting) for sensor in sensors]
    shape = tuple(axis.size for axis in axes)
    if math.prod(shape) > _MOST_JOINT_CELLS:
        raise InputError(f"{names} have too many combinations to fit; join fewer", "/joint")
    counts = tally(combinations(sensors, axes)[complete], threats, weights, math.prod(shape))
    return axes, categories.fit_joint(counts, shape, fitting.significance, fitting.repeats)


def combinations(sensors: Sequence[Observed], axes: Sequence[Axis]) -> Ints:
    """Each row's cell in these sensors' flattened joint table, or -1 where it has none."""
    places = np.array([axis.places(sensor) for sensor, axis in zip(sensors, axes, strict=True)])
    cells = np.ravel_multi_index(tuple(places), [axis.size for axis in axes], mode="clip")
    return np.where((places < 0).any(axis=0), -1, cells)


def _joint_axis(sensor: Observed, bins: int, fitting: Fitting) -> Axis:
    """A sensor's cells in a joint table, where only the most informative labels are kept."""
    if sensor.labels is None:
        return Axis(numeric.joint_thresholds(coarsened(fitting.spans(sensor)), bins))
    axis, table = _by_category(sensor, fitting)
    if axis.kept is None or axis.size <= fitting.most_ratios:
        return axis
    telling = categories.most_informative(table[:, : len(axis.kept)], fitting.most_ratios - 1)
    return _listing(sensor.labels, axis.kept[telling], True)
