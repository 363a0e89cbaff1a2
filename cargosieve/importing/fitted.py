"""From observed columns to the sensors of a problem, and a line of the report for each."""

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
from cargosieve.importing.fitting.spans import Spans, coarsened, distinct_readings
from cargosieve.importing.fitting.statistics import area, tally
from cargosieve.importing.imported import Document
from cargosieve.importing.observed import Observed, can_be_listed

_MOST_JOINT_BINS = 10
_MOST_JOINT_CELLS = 50_000


@dataclass(frozen=True)
class Fitting:
    """What every sensor is fitted with. By row, `threats` is the class and `weights` the count."""

    threats: Ints
    weights: Floats
    significance: float
    most_bins: int
    most_labels: int
    open_sets: frozenset[str]

    def spans(self, sensor: Observed) -> Spans:
        known = sensor.known
        return distinct_readings(sensor.values[known], self.threats[known], self.weights[known])

    def counts(self, sensor: Observed) -> Floats:
        known, size = sensor.known, len(sensor.labels or ())
        return tally(sensor.codes, self.threats[known], self.weights[known], size)


class Fitted(NamedTuple):
    """`cells` holds the sensor's thresholds or labels.

    By row, `order` ranks the readings, and `evidence` is their log likelihood ratio.
    """

    cells: Document
    table: Floats
    report: Document
    order: Floats
    evidence: Floats


def probabilities(table: Floats) -> Document:
    return {"good": table[0].tolist(), "bad": table[1].tolist()}


def table_area(table: Floats) -> float:
    flat = table.reshape(2, -1)
    return area(flat, np.arctan2(flat[1], flat[0]))


def fit_sensor(sensor: Observed, direction: str | None, fitting: Fitting) -> Fitted:
    if sensor.labels is None:
        fitted = _numeric(sensor, direction, fitting)
    else:
        fitted = _categorical(sensor, sensor.labels, fitting)
    shared = {"fitted_area": table_area(fitted.table), "bins": fitted.table.shape[1]}
    report = {"name": sensor.name, **fitted.report, **shared}
    return fitted._replace(report=report)


def _numeric(sensor: Observed, direction: str | None, fitting: Fitting) -> Fitted:
    readings = fitting.spans(sensor)
    spans = coarsened(readings)
    chosen = direction or numeric.guess_direction(spans.counts, fitting.significance)
    fit = numeric.fit_numeric(spans, chosen, fitting.significance, fitting.most_bins)
    report = {
        "kind": "numeric",
        "area": area(readings.counts[:, ::-1] if chosen == "low" else readings.counts),
        "direction": chosen,
        "direction_guessed": direction is None,
        "distinct": len(readings.lowest),
    }
    places = np.searchsorted(fit.thresholds, sensor.values[sensor.known], side="right")
    evidence = _evidence(sensor, places, fit.table)
    return Fitted({"thresholds": fit.thresholds}, fit.table, report, sensor.values, evidence)


def _categorical(sensor: Observed, labels: list[str], fitting: Fitting) -> Fitted:
    counts = fitting.counts(sensor)
    kept, names = _listed(sensor, labels, fitting.most_labels, fitting)
    table = categories.fit_categories(counts, kept, OTHER in names, fitting.significance)
    report = {
        "kind": "categorical",
        # Sorting categories by their own rows would make an identifier look like a perfect sensor.
        "area": table_area(table),
        "direction": None,
        "direction_guessed": False,
        "distinct": int(counts.any(axis=0).sum()),
        "takes_unseen": OTHER in names,
    }
    order = np.full(len(sensor.values), np.nan)
    by_risk = np.arctan2(table[1], table[0]).argsort(kind="stable").argsort()
    places = categories.places_among(kept, len(labels))[sensor.codes]
    order[sensor.known] = by_risk[places]
    return Fitted({"labels": names}, table, report, order, _evidence(sensor, places, table))


def _evidence(sensor: Observed, places: Ints, table: Floats) -> Floats:
    harmless, threat = np.log(np.maximum(table, np.finfo(float).tiny))
    evidence = np.zeros(len(sensor.values))
    evidence[sensor.known] = (threat - harmless)[places]
    return evidence


def _listed(
    sensor: Observed, labels: list[str], most: int, fitting: Fitting
) -> tuple[Ints, list[str]]:
    """The categories that get a label of their own, and all the sensor's labels."""
    rows = fitting.counts(sensor).sum(axis=0)
    common = [p for p in np.flatnonzero(rows >= categories.LEAST_ROWS) if can_be_listed(labels[p])]
    others = sensor.name in fitting.open_sets or np.count_nonzero(rows) > min(len(common), most)
    kept = sorted(sorted(common, key=lambda place: -rows[place])[: most - others])
    return np.array(kept, dtype=np.int64), [labels[place] for place in kept] + [OTHER] * bool(
        others
    )


def fit_group(sensors: Sequence[Observed], fitting: Fitting) -> tuple[list[Document], Floats]:
    """Each sensor's thresholds or labels, and their joint table, from the complete rows."""
    complete = np.logical_and.reduce([sensor.known for sensor in sensors])
    threats, weights = fitting.threats[complete], fitting.weights[complete]
    names = listed([sensor.name for sensor in sensors])
    if not (fewer := np.bincount(threats, weights, 2).min()):
        raise InputError(f"both classes need rows with readings of all of {names}", "/joint")
    affordable = int((fewer / categories.LEAST_ROWS) ** (1 / len(sensors)))
    bins = max(2, min(affordable, _MOST_JOINT_BINS, fitting.most_bins))
    cells, places, shape = zip(*(_axis(sensor, bins, fitting) for sensor in sensors), strict=True)
    if math.prod(shape) > _MOST_JOINT_CELLS:
        raise InputError(f"{names} have too many combinations to fit; join fewer", "/joint")
    combination = np.ravel_multi_index([place[complete] for place in places], shape)
    counts = tally(np.asarray(combination), threats, weights, math.prod(shape))
    return list(cells), categories.fit_joint(counts, shape, fitting.significance)


def _axis(sensor: Observed, bins: int, fitting: Fitting) -> tuple[Document, Ints, int]:
    """The sensor's cells, the cell of each row, and their number."""
    if sensor.labels is None:
        readings = fitting.spans(sensor)
        thresholds = numeric.joint_thresholds(coarsened(readings), bins)
        places = np.searchsorted(thresholds, sensor.values, side="right")
        return {"thresholds": thresholds}, places, len(thresholds) + 1
    kept, names = _listed(sensor, sensor.labels, fitting.most_labels, fitting)
    codes = np.nan_to_num(sensor.values).astype(np.int64)
    return {"labels": names}, categories.places_among(kept, len(sensor.labels))[codes], len(names)
