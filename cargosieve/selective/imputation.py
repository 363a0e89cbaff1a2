"""Fills in readings that were not taken, by predictive mean matching.

A blank takes the reading of a *donor*: a row that has it, and whose other columns predict about the
same. Columns are filled in turn, the fullest first, as past rules chose each by those before it.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.selective.kinds import Feature, as_numbers, evenly, kinds_of, means_by

# A donor is drawn from about this many on each side.
_NEIGHBOURS = 10
_MOST_FITTED = 50_000
_LEVELS = np.linspace(0.005, 0.995, 34)
# A kind of traffic with less than this share read shows nothing of its readings.
_LEAST_READ = 0.02
# A kind is routinely read, or opened, if at least this share of it was.
ROUTINE = 0.8


class Findings(NamedTuple):
    """Flags by row. `threat` and `audit` are set only where it was `opened`."""

    threat: Flags
    opened: Flags
    audit: Flags


class Filled(NamedTuple):
    """One column's imputation, by row. A row that has its reading is its own donor.

    `reuse` counts the blanks that share a row's donor, and is infinite where no row of its kind
    was read. `chance` is that of being read.
    """

    donors: Ints
    reuse: Floats
    chance: Floats


def impute(
    features: Sequence[Feature],
    paid: Collection[int],
    findings: Findings,
    threat_weights: Floats | None = None,
) -> tuple[list[Feature], dict[int, Filled]]:
    """Completes the `paid` columns. Returns all the columns, and how each was filled.

    With `threat_weights`, donors are weighted to be like the rows that lack the reading, and
    threats like all threats. That removes bias but leaves few donors, so it suits estimates.
    """
    blanks = {n: blank for n in paid if (blank := np.isnan(features[n].values)).any()}
    order = sorted((n for n in blanks if not blanks[n].all()), key=lambda n: (blanks[n].sum(), n))
    complete, filled, random = list(features), {}, np.random.default_rng(0)
    rows = np.arange(len(findings.threat))

    def fill(column: int, wanted: Flags, left_out: Collection[int]) -> None:
        others = [each for n, each in enumerate(complete) if n not in left_out]
        read = ~blanks[column]
        if column not in filled:
            chance = np.ones(len(rows))
            if threat_weights is not None:
                chance = _chance_of_reading(others, read, findings.audit)
            filled[column] = Filled(rows.copy(), np.zeros(len(rows)), chance)
        donors, _, chance = filled[column]
        for takers, givers, threats in _pools(findings, wanted, read):
            weights = _donor_weights(chance, findings.audit, takers, givers)
            if threats and threat_weights is not None:
                weights *= np.maximum(threat_weights[givers], 1.0)
            donors[takers] = _matched(others, features[column], takers, givers, weights, random)
        complete[column] = features[column].at(donors)

    for place, column in enumerate(order):
        fill(column, blanks[column], {*order[place:], *(blanks.keys() - order)})
    # A row that skipped one sensor and met a later one is matched again, on that reading too.
    for place, column in enumerate(order[:-1]):
        later = ~np.all([blanks[n] for n in order[place + 1 :]], axis=0)
        if (wanted := blanks[column] & later).any():
            fill(column, wanted, {column})
    for column, (donors, reuse, chance) in filled.items():
        blank = blanks[column]
        reuse[blank] = np.bincount(donors[blank])[donors[blank]]
        reuse[blank & (chance == 0)] = np.inf
    return complete, filled


def _chance_of_reading(others: Sequence[Feature], read: Flags, audit: Flags) -> Floats:
    """Each row's chance of being read, or 0 where neither audits nor rules read its kind."""
    target, ruled = read.astype(np.float64), ~audit if not audit.all() else audit
    kinds = kinds_of(as_numbers(others, target, ruled), target, ruled)
    chance = means_by(kinds, target, ruled)
    audited = np.mean(read & audit)
    if audited > audit.mean() / 2:
        return np.asarray(audited + (1 - audited) * chance)
    return np.where(chance < _LEAST_READ, 0.0, chance)


def _pools(findings: Findings, wanted: Flags, read: Flags) -> list[tuple[Ints, Ints, bool]]:
    """Takers, their donors and whether they are threats. A finding is kept to, where it can be."""
    threat, opened, _ = findings
    pools = []
    for takers, givers in ((~opened, read), (opened & ~threat, ~threat), (threat, threat)):
        if (wanted & takers).any():
            alike = (read & givers).sum() >= _NEIGHBOURS
            own = np.flatnonzero(read & givers if alike else read)
            pools.append((np.flatnonzero(wanted & takers), own, bool(alike and takers is threat)))
    return pools


def _donor_weights(chance: Floats, audit: Flags, takers: Ints, givers: Ints) -> Floats:
    """The odds against being read. Takers of a kind that was never read draw on all donors.

    Enough audits speak alone for kinds that were not routinely read, as a hunch may have chosen the
    other donors there.
    """
    odds = 1 / np.maximum(chance[givers], _LEAST_READ / 100) - 1
    odds[chance[givers] == 0] = 0.0
    if audit[givers].sum() >= _NEIGHBOURS:
        odds *= np.where(chance[givers] < ROUTINE, audit[givers] / audit.mean() * chance[givers], 1)
    unmatched = max(float(np.mean(chance[takers] == 0)), 1e-3)
    return np.asarray((1 - unmatched) * odds / (odds.mean() or 1.0) + unmatched)


def _matched(
    others: Sequence[Feature],
    column: Feature,
    takers: Ints,
    givers: Ints,
    weights: Floats,
    random: np.random.Generator,
) -> Ints:
    """Draws each taker a donor, by weight, from those whose predicted reading is near its own."""
    rows = np.concatenate([givers, takers])
    given = np.arange(len(rows)) < len(givers)
    target = np.zeros(len(rows))
    target[given] = _ranks(column.values[givers], column.values[givers])
    predicted = _predicted([each.at(rows) for each in others], target, given)
    predicted += 1e-9 * random.random(len(rows))
    order = np.argsort(predicted[given])
    mass = np.append(0, weights[order].cumsum()) / weights.sum()
    reach = min(_NEIGHBOURS * (weights**2).sum() / weights.sum() ** 2, 0.25)
    place = mass[np.searchsorted(predicted[given][order], predicted[~given])]
    # Reflected at both ends, so that the extreme donors are drawn as often as any.
    place = 1 - np.abs(1 - np.abs(place + reach * random.uniform(-1, 1, len(takers))))
    return np.asarray(givers[order[np.searchsorted(mass[1:-1], place)]])


def _predicted(others: Sequence[Feature], target: Floats, given: Flags) -> Floats:
    """A ridge regression on ranks, plus a regression tree on its residuals."""
    columns, some = as_numbers(others, target, given), evenly(np.flatnonzero(given), _MOST_FITTED)
    design = np.zeros((len(target), len(columns)), np.float32, "F")
    for number, column in enumerate(columns):
        ranks = _ranks(column, column[evenly(np.arange(len(column)), _MOST_FITTED)])
        design[:, number] = ranks - ranks[some].mean()
    own = design[some].astype(np.float64)
    slopes = np.linalg.solve(own.T @ own + np.eye(len(columns)), own.T @ target[some])
    linear = (design @ slopes.astype(np.float32)).astype(np.float64)
    fitted = np.zeros(len(target), np.bool_)
    fitted[some] = True
    residuals = target - linear
    return linear + means_by(kinds_of([*columns, linear], residuals, fitted), residuals, fitted)


def _ranks(values: Floats, among: Floats) -> Floats:
    """The logit of each value's approximate rank `among` others, halved to about a normal score."""
    knots = np.quantile(among.clip(-1e300), _LEVELS, method="inverted_cdf")
    distinct, which = np.unique(knots, return_inverse=True)
    levels = np.bincount(which, _LEVELS) / np.bincount(which)
    return np.asarray(np.interp(values, distinct, np.log(levels / (1 - levels)) / 2))
