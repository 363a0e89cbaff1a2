"""Weights that make a record's findings stand for all of its traffic.

A kind of traffic that past rules nearly always opened is *routine*, and its findings speak for it.
Elsewhere only audits count, each for one over the audit rate. So an officer's hunch, which no
column shows, biases nothing.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.messages import quoted
from cargosieve.selective.imputation import ROUTINE, Filled, Findings, impute
from cargosieve.selective.kinds import Feature, as_numbers, kinds_of, means_by

# A column explains much of what was opened if it leaves at most this share of the variance.
_UNEXPLAINED = 0.75
# A kind with less than this share opened counts as never opened.
_SELDOM = 0.01
# With no audit, a chance of being opened is only estimated, and is taken to be at least this.
_LEAST_CHANCE = 0.1
# The threats that show a share to 5 points either way, with 95% confidence.
_THREATS_NEEDED = (1.96 * 0.5 / 0.05) ** 2


@dataclass(frozen=True, eq=False)
class Design:
    """How a record was sampled, and its readings with the blanks filled.

    `chance` is each row's of being chosen by past rules, and `weights` are 0 where a finding does
    not count. `pooled` columns are for fitting, and `matched` ones, from `filled`, for estimates.
    """

    findings: Findings
    counts: Floats
    chance: Floats
    weights: Floats
    pooled: list[Feature]
    matched: list[Feature]
    filled: dict[int, Filled]

    @property
    def routine(self) -> Flags:
        return self.chance >= ROUTINE

    @property
    def audited(self) -> bool:
        """Whether every kind of traffic had a known chance of being opened."""
        return bool(self.findings.audit.any() or self.findings.opened.all())

    @cached_property
    def listed(self) -> Flags:
        """Flags the rows whose label was nearly always opened, even if it is too rare to show that.

        That takes a column whose labels explain much of what was opened.
        """
        opened, ruled = self.findings.opened.astype(np.float64), ~self.findings.audit
        found = np.zeros(len(opened), np.bool_)
        for feature in (each for each in self.pooled if each.coded and ruled.any()):
            centred = opened[ruled] - opened[ruled].mean()
            left = centred - as_numbers([feature], opened, ruled)[0][ruled]
            if left @ left < _UNEXPLAINED * (centred @ centred):
                labels = np.nan_to_num(feature.values + 1).astype(np.int64)
                found |= means_by(labels, opened, ruled) >= ROUTINE
        return found

    @cached_property
    def unknown(self) -> Flags:
        """Flags the rows of a kind that was never opened."""
        return np.asarray((self.chance < _SELDOM) & ~self.findings.opened & (not self.audited))

    @property
    def unknown_share(self) -> float:
        return float(np.average(self.unknown, weights=self.counts))

    def audits_needed(self, threats: Floats, harm: Floats) -> int:
        """The audits that narrow detection to 5 points either way, at the worst detection.

        `threats` and `harm` are what each row is expected to hold.
        """
        squares = self.counts * harm**2 / np.maximum(threats, 1e-300)
        unsure = squares[~self.routine].sum() / (self.counts @ harm) ** 2
        return ceil(float(_THREATS_NEEDED * unsure * self.counts.sum()))

    def warnings(self, names: Sequence[str], needed: int | None = None) -> list[str]:
        """Says what the rows cannot show. `needed` is the number of audits that would do."""
        found = []
        if not self.audited:
            unopened = np.average(~self.findings.opened, weights=self.counts)
            found.append(
                f"the rows cannot show detection: with no random audit, {unopened:.1%} of the "
                f"traffic was not opened, and {self.unknown_share:.1%} is of a kind that never "
                "was. Detection is a guess, and its interval holds whatever those containers were. "
                "--audit-column marks audits"
                + (f"; about {needed:,} would narrow it to 5 points either way" if needed else "")
            )
        for column, filled in self.filled.items():
            if (share := np.average(np.isinf(filled.reuse), weights=self.counts)) >= _SELDOM:
                found.append(
                    f"{quoted(names[column])} was never read on traffic like {share:.1%} of the "
                    "rows, even in an audit; where a policy reads it there, its intervals hold "
                    "whatever it would have read"
                )
        return found


def design_of(
    features: Sequence[Feature], paid: Collection[int], findings: Findings, counts: Floats
) -> Design:
    """Recovers the past rules. `paid` are the columns in which a blank was not read."""
    _, opened, audit = findings
    pooled = impute(features, paid, findings)[0]
    chance, weights = np.ones(len(counts)), np.ones(len(counts))
    if not opened.all():
        chosen = opened.astype(np.float64)
        kinds = kinds_of(as_numbers(pooled, chosen, ~audit), chosen, ~audit)
        chance, rate = (means_by(kinds, chosen, own) for own in (counts * ~audit, counts))
        weights = opened / np.where(rate < _SELDOM, 1.0, np.maximum(rate, _LEAST_CHANCE))
        if audit.any():
            rest = chance < ROUTINE
            drawn = rest if (audit & rest).any() else np.ones(len(counts), np.bool_)
            weights[rest] = audit[rest] / np.average(audit[drawn], weights=counts[drawn])
    matched, filled = impute(features, paid, findings, weights)
    return Design(findings, counts, chance, weights, pooled, matched, filled)
