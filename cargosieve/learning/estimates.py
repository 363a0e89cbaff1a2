"""Turns cross-validated flows into reported figures, with 95% confidence intervals.

A user picks the policy whose estimate looks best, which biases that estimate. Three corrections
offset this. A family that is not significantly better than random inspection is dropped. Every
policy is charged one more false alarm, since none among n rows leaves a chance of 1 / (n + 1). And
detection is a concave regression on spending, not the upper hull of the estimates.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import betainc, ndtri

from cargosieve.common.arrays import Flags, Floats
from cargosieve.importing.fitting.statistics import wilson_ends
from cargosieve.learning.stopping import Choices
from cargosieve.learning.tallies import Validated, with_coherent_shared_costs
from cargosieve.problems.model import Model

_Z = float(ndtri(0.975))
# Folds share most of their rows, so their errors are not independent (Bates et al. 2024).
_INFLATION = 1.3
# A family's policies are about this many independent tries at beating random inspection.
_TRIES = 8


class Promise(NamedTuple):
    """A policy's reported flows, with `intervals[figure, end]` for cost, detection and alarms.

    `flows` are those of harmless rows, of threats and, where threats differ in harm, of harm.
    """

    choices: Choices
    flows: Floats
    intervals: Floats


def promises(
    model: Model, family: Validated, prices: Floats, least: Floats, significance: float
) -> list[Promise]:
    """Corrects a family's estimates. `least` are the flows of releasing every container."""
    informed = family.flows[:, :, model.final].max(axis=2).min(axis=1) < 1
    informed |= (family.flows[:, 0] != family.flows[:, 1]).any(axis=1)
    choices, flows, detection, variances, possible = (part[informed] for part in family[:5])
    counted = flows[:, 1]
    flows = _with_detection(model, flows[:, [0, -1]], detection, possible)
    flows = _with_one_more_alarm(model, flows, possible, float(family.sizes[0]))
    if not len(flows):
        return []
    tests = [_p_value(model, flows, variances, family.sizes)]
    if (known := family.known) is not None:
        tests.append(_p_value(model, known.flows[informed], known.variances[informed], known.sizes))
    if len(tests) * min(tests) > significance:
        return []
    by_harm = family.flows.shape[1] > 2
    paying = np.stack([flows[:, 0], counted], axis=1) if by_harm else flows
    spent = np.tensordot(paying - least, prices, 2)
    errors = np.sqrt(variances[:, 1, 1] + 1 / family.sizes[1] ** 2)
    kept, smooth = _concave_regression(spent, flows[:, 1] @ model.finds, errors)
    flows = _with_detection(model, flows, smooth, possible)
    if family.intervals is None:
        intervals = [_intervals(model, flows[n], variances[n], family.sizes) for n in kept]
    else:
        intervals = list(family.intervals[informed][kept])
    flows = np.insert(flows, 1, counted, axis=1) if by_harm else flows
    return list(map(Promise, choices[kept], flows[kept], intervals))


def intervals_of(model: Model, family: Validated) -> Floats:
    """The intervals by policy, figure and end, around a family's unsmoothed estimates."""
    flows = _with_detection(model, family.flows[:, [0, -1]], family.detection, family.possible)
    flows = _with_one_more_alarm(model, flows, family.possible, float(family.sizes[0]))
    pairs = zip(flows, family.variances, strict=True)
    return np.array([_intervals(model, *pair, family.sizes) for pair in pairs])


def _with_detection(model: Model, flows: Floats, detection: Floats, possible: Flags) -> Floats:
    """Rescales the share of threats that each policy holds, to match the given detection."""
    release, flows = len(model.sensors), flows.copy()
    holding = slice(release + 1, model.final.stop)
    held = flows[:, 1, holding] + 1e-12 * possible[:, holding]
    held /= np.maximum(held.sum(axis=1, keepdims=True), 1e-300)
    share = detection / np.maximum(held @ model.finds[holding], 1e-12)
    flows[:, 1, holding] = held * np.where(possible[:, release], share.clip(0, 1), 1)[:, None]
    flows[:, 1, release] = (1 - flows[:, 1, holding].sum(axis=1)).clip(0)
    return with_coherent_shared_costs(model, flows)


def _with_one_more_alarm(model: Model, flows: Floats, possible: Flags, rows: float) -> Floats:
    """Adds one harmless row that is read by every reachable sensor and then held."""
    alarm = possible.astype(np.float64)
    ending = alarm[:, model.final]
    ending[:, 0] = ~ending[:, 1:].any(axis=1)
    ending /= ending.sum(axis=1, keepdims=True)
    alarm = with_coherent_shared_costs(model, alarm)
    return np.stack([flows[:, 0] + (alarm - flows[:, 0]) / (rows + 1), flows[:, 1]], axis=1)


def _p_value(model: Model, flows: Floats, variances: Floats, sizes: Floats) -> float:
    """The p-value that no policy beats random inspection: binomial tests, Bonferroni-corrected."""
    spread = np.maximum(variances[:, :, 1] * sizes, 1e-12)
    held = 1 - flows[:, :, len(model.sensors)]
    n0, n1 = (sizes * np.clip(held * (1 - held) / spread, 0.01, 1.0)).T
    best = 1.0
    for action in range(model.final.start + 1, model.final.stop):
        harmless, threats = flows[:, :, action].T
        # Given how many rows were held, each is a threat as often as any row is.
        tail = betainc(threats * n1 + 1e-9, harmless * n0 + 1, n1 / (n0 + n1))
        released = betainc((1 - harmless) * n0 + 1e-9, (1 - threats) * n1 + 1, n0 / (n0 + n1))
        best = min(best, float(tail.min()), float(released.min()))
    return _TRIES * best


def _concave_regression(spent: Floats, found: Floats, errors: Floats) -> tuple[list[int], Floats]:
    """Fits detection = sum_j w_j min(spent, spent_j), w >= 0, by weighted least squares.

    Returns the policies that are kept, and the fitted values. A policy more than one standard error
    under the curve is dropped, and the curve is refitted.
    """
    kept = np.argsort(spent, kind="stable")
    ramps = np.minimum(spent[:, None].clip(0), spent) / max(spent.max(), 1e-300)
    while True:
        design = ramps[kept] / errors[kept, None]
        weights, _ = nnls(design, found[kept] / errors[kept], maxiter=10_000)
        smooth = np.minimum(ramps @ weights, 1.0)
        under = (smooth - found)[kept] / errors[kept]
        if under.max() <= 1:
            return kept.tolist(), smooth
        kept = np.delete(kept, under.argmax())


def _intervals(model: Model, flows: Floats, variances: Floats, sizes: Floats) -> Floats:
    cost = float(np.vdot(model.cost_rates, flows))
    used = flows.any(axis=0)
    final = np.zeros(len(model.moves), bool)
    final[model.final] = True
    rates = model.cost_rates.sum(axis=0)
    least = rates[(flows == 1).all(axis=0)].sum()
    span = rates[used & ~final].sum() + rates[used & final].max() - least
    weights = model.weights**2
    ends = _wilson(
        (cost - least) / (span or 1),
        float(weights @ variances[:, 0]) / (span or 1) ** 2,
        1 / float(weights @ (1 / sizes)),
    )
    detection = _wilson(float(flows[1] @ model.finds), variances[1, 1], sizes[1])
    false_alarms = _wilson(float(flows[0] @ model.false_alarm_rates[0]), variances[0, 1], sizes[0])
    return np.array([least + span * ends, detection, false_alarms])


def _wilson(share: float, variance: float, rows: float) -> Floats:
    """Wilson's interval, at the effective sample size p (1 - p) / (_INFLATION * variance)."""
    share = min(max(share, 0.0), 1.0)
    worth = (share * (1 - share) + 1 / rows) / (_INFLATION * (variance + 1 / rows**2))
    return np.array(wilson_ends(share, _Z**2 / worth))
