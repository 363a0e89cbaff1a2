"""What each row adds to each estimate, and the intervals that sums of those give.

A *measure* gives each row a mass, and a figure is its mean under one measure. All sums are over
rows, so they can be taken for any part of the traffic.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.importing.fitting.statistics import wilson_ends
from cargosieve.selective.design import Design


class Measure(IntEnum):
    """The first three are doubly robust. The next guess unopened rows, and the next omit them."""

    HARMLESS = 0
    THREATS = 1
    HARM = 2
    GUESSED_HARMLESS = 3
    GUESSED_THREATS = 4
    GUESSED_HARM = 5
    KNOWN_HARMLESS = 6
    KNOWN_THREATS = 7
    KNOWN_HARM = 8
    UNOPENED = 9


GUESSED, KNOWN = Measure.GUESSED_HARMLESS, Measure.KNOWN_HARMLESS


def masses_of(design: Design, rows: Ints, harm: Floats, risk: Floats, guess: Floats) -> Floats:
    """The masses of one container by measure and row, at a model's `risk` and `guess` of harm.

    A finding y with weight w counts as m + w (y - m), whose mean is right whatever the model m.
    """
    threat, opened = design.findings.threat[rows], design.findings.opened[rows]
    weights, control = design.weights[rows], risk
    if design.audited:
        # An audit has readings that others of its kind lack, so the model would see them unalike.
        control = risk * np.min(
            [np.ones(len(rows)), *(f.chance[rows] for f in design.filled.values())], axis=0
        )
    found, harm = threat * weights, harm * threat
    guessed = np.where(opened, threat, risk)
    return np.array(
        [
            1 - found - risk * (1 - weights),
            found + control * (1 - weights),
            harm * weights + control * guess * (1 - weights),
            1 - guessed,
            guessed,
            np.where(opened, harm, risk * guess),
            opened & ~threat,
            threat,
            harm,
            ~opened,
        ]
    )


def top_up(parts: Sequence[Floats]) -> None:
    """Adds known rows to any estimated measure whose total falls short of what was found.

    That happens where audits are few. Each part is `masses[measure, row]`, and is changed in place.
    """
    totals, known = np.sum([part.sum(axis=1) for part in parts], axis=0), slice(KNOWN, -1)
    short = (1 - totals[:GUESSED] / np.maximum(totals[known], 1e-100)).clip(0)
    for part in parts:
        part[:GUESSED] += short[:, None] * part[known]


class Evidence(NamedTuple):
    """A record's totals by measure, and what its intervals rest on.

    `grain[measure]` is the share that one more row could add: a sample may lack its heaviest rows.
    `worst` is the largest harm. Unless `audited`, only bounds hold.
    """

    totals: Floats
    sizes: Floats
    grain: Floats
    worst: float
    heaviest_weight: float
    audited: bool

    @classmethod
    def of(
        cls, design: Design, masses: Floats, repeats: int = 1, copies: Floats | float = 1.0
    ) -> "Evidence":
        """Sums `masses[measure, row]`, in which each row of the record comes `repeats` times.

        A row that tallies containers counts as so many `copies`.
        """
        totals = np.maximum(masses.sum(axis=1) / repeats, 1e-100)
        threats = masses[Measure.KNOWN_THREATS] > 0
        harm = masses[Measure.KNOWN_HARM, threats] / masses[Measure.KNOWN_THREATS, threats]
        harm = harm if len(harm) else np.ones(1)
        weight, heaviest = (
            max(float(design.weights.max()), 1.0),
            np.abs(masses / copies).max(axis=1),
        )
        typical = (
            weight * np.median(design.counts / copies) * np.array([1, 1, np.sqrt(np.mean(harm**2))])
        )
        heaviest[:GUESSED] = np.maximum(heaviest[:GUESSED], typical)
        sizes = (
            totals**2 * repeats / np.maximum(np.einsum("mr,mr->m", masses, masses / copies), 1e-200)
        )
        grain = np.minimum(heaviest / totals, 1.0)
        return cls(totals, sizes, grain, float(harm.max()), weight, design.audited)

    def interval(
        self, measure: Measure, means: Floats, held: Floats, variances: Floats, z: float
    ) -> tuple[float, float]:
        """The interval of a figure from 0 to 1, under one of the doubly robust measures.

        `means[end, measure]` are its means with unknowable readings at their worst, and at their
        best. `held` is likewise the share held, and `variances` are by measure.
        """
        low, high = self._bounds(measure, means, held[:, Measure.UNOPENED], variances, z)
        if not self.audited:
            return low, high
        grain, variance = float(self.grain[measure]), float(variances[measure])
        ends = [wilson(means[end, measure], variance, grain, z)[end] for end in (0, 1)]
        return min(max(ends[0], low), high), max(min(ends[1], high), low)

    def _bounds(
        self, measure: Measure, means: Floats, held: Floats, variances: Floats, z: float
    ) -> tuple[float, float]:
        """Manski's bounds, which hold whatever the unopened rows were, with their sampling error.

        For a mean over harmless rows, those that a policy releases are taken to hold no larger a
        share of threats than the opened rows did.
        """
        own = Measure(KNOWN + measure)
        known, rest = self.totals[own], self.totals[Measure.UNOPENED]
        sure, open_to = known * means[:, own], means[:, Measure.UNOPENED]
        if measure == Measure.HARMLESS:
            kept = known / (known + self.totals[Measure.KNOWN_THREATS])
            low = sure[0] + rest * kept * max(open_to[0] - held[0], 0)
            low /= known + rest * (1 - held[0])
            high = (sure[1] + rest * open_to[1]) / (known + rest * (kept + (1 - kept) * held[1]))
            part = known / (known + rest)
            variance = part**2 * variances[own] + (1 - part) ** 2 * variances[Measure.UNOPENED]
            grain = max(part * self.grain[own], (1 - part) * self.grain[Measure.UNOPENED])
            return wilson(low, variance, grain, z)[0], wilson(high, variance, grain, z)[1]
        rest *= self.worst if measure == Measure.HARM else 1.0
        least, most = (
            wilson(means[end, own], variances[own], self.grain[own], z)[end] for end in (0, 1)
        )
        missed, found = rest * (1 - open_to[0]), rest * open_to[1]
        return float(known * least / (known + missed)), float(
            (known * most + found) / (known + found)
        )


def wilson(share: float, variance: float, grain: float, z: float) -> tuple[float, float]:
    """Wilson's interval at the effective sample size (p (1 - p) + grain) / (variance + grain^2)."""
    share = min(max(share, 0.0), 1.0)
    return wilson_ends(share, z**2 * (variance + grain**2) / (share * (1 - share) + grain or 1.0))
