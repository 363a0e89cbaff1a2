"""The evidence that ordered exams turn up fewer threats than the audits say that they hold.

A threat that the policy's rules would hold is drawn for the audit at known odds. So audits turn up
a known share of all such threats that are found, whatever the sensors and the prior are. If other
exams are skipped or done badly, that share rises.
"""

import math
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.monitoring.cohorts import Cohorts
from cargosieve.monitoring.cusum import Evidence, log_ratios, log_weights

# The chance of ever raising a false alarm on all traffic, and on any of its parts.
RISK, RISK_IN_PARTS = 0.007, 0.002
# Exams must find under 70% of what they should before evidence for these odds builds up.
_ODDS = np.array([2.0])
# The weight of a test from the very start. Another starts after each so many audited threats.
_FROM_THE_START, _THREATS_APART = 0.7, 20


class Exams(NamedTuple):
    """Sums over audits, and over the exams that the policy's rules ordered.

    A `closed` one has a finding or an override. `holdable` adds up, over the audited threats, the
    chance that the rules would have found each, relative to the audit's own chance.
    """

    audits: float = 0.0
    audits_closed: float = 0.0
    audits_overridden: float = 0.0
    audited_threats: float = 0.0
    holdable: float = 0.0
    exams: float = 0.0
    exams_closed: float = 0.0
    found: float = 0.0


def evidence(cohorts: Cohorts, audit: float, risk: float) -> Evidence:
    """The one test, for a policy that audits the share `audit` of containers."""
    sums = Exams(*cohorts.sums.T)
    holdable, found = np.maximum(sums.holdable, 0), np.maximum(sums.found, 0)
    ratios = log_ratios(holdable + found, holdable, audits_part(cohorts.sums, audit), _ODDS)
    before = np.cumsum(sums.audited_threats) - sums.audited_threats
    weights = math.log(1 - _FROM_THE_START) + log_weights(before // _THREATS_APART - 1)
    weights[0] = math.log(_FROM_THE_START)
    return Evidence(ratios[:, None], ratios[:, None], weights, -math.log(risk), [""])


def audits_part(sums: Floats, audit: float) -> Floats:
    """The share of the holdable threats found that audits should turn up, from sums of `Exams`.

    It is higher where audits have more of their findings in than exams do. It is never lower for
    the opposite, which is also what reporting threats first would look like.
    """
    own = Exams(*sums.T)
    done = _share(own.audits - own.audits_overridden, own.audits)
    reported = _share(own.audits_closed - own.audits_overridden, own.audits - own.audits_overridden)
    exams = np.minimum(_share(_share(own.exams_closed, own.exams), reported), 1.0)
    return _share(audit * done, audit * done + (1 - audit) * exams)


def _share(part: Floats | float, whole: Floats | float) -> Floats:
    """The ratio, or 1 where the whole is nothing."""
    return np.where(whole > 1e-9, part / np.maximum(whole, 1e-9), 1.0)
