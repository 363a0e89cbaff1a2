"""A family's estimates on a selective record, or by harm: a model's guesses, corrected by audits.

The doubly robust estimate is unbiased, but few audits make it noisy. So a figure moves from the
guess to that estimate as far as its precision warrants. Intervals rest on the unbiased one alone.
"""

import numpy as np
from scipy.special import ndtri

from cargosieve.common.arrays import Flags, Floats
from cargosieve.learning.stopping import Choices
from cargosieve.learning.tallies import (
    Known,
    Tallies,
    Validated,
    adjusted,
    figures_of,
    variances_of,
)
from cargosieve.problems.model import Model
from cargosieve.selective.evidence import GUESSED, KNOWN, Evidence, Measure

# Whose figures each measure takes: the harmless class's, or the threats'.
CLASS_OF = np.array([0, 1, 1] * 3 + [0])
_Z = float(ndtri(0.975))
# The guess of detection is worth this many audited threats.
_GUESS_WORTH = 10.0
# The guess of a cost is taken to be off by about this share of it.
_GUESS_ERROR = 0.2
# Folds share their rows, which raises the variance that does not come from the audits' draw.
_INFLATION = 0.3


def corrected(
    model: Model,
    choices: Choices,
    possible: Flags,
    own: Floats,
    apparent: Floats,
    held: Tallies,
    evidence: Evidence,
) -> Validated:
    """`own` are the final fit's training flows, and `apparent` those of the folds' fits."""
    classes, figures = own.shape[1], figures_of(model)[CLASS_OF]
    aim = Measure(classes - 1)
    means = np.einsum("pcm,cfm->pcf", held.flows, figures)
    variances = variances_of(held.moments, means) * (1 + _INFLATION / evidence.heaviest_weight)
    sizes = 1 / (1 / evidence.sizes + evidence.grain**2)
    trust = np.tile((sizes / (sizes + _GUESS_WORTH))[:classes], (len(own), 1))
    doubt = (_GUESS_ERROR * means[:, GUESSED, 0]) ** 2
    noise = variances[:, 0, 0] + (evidence.grain[0] * model.inspection.cost) ** 2
    trust[:, 0] = doubt / np.maximum(doubt + noise, 1e-300)
    guessed = held.flows[:, GUESSED : GUESSED + classes]
    seen = guessed + trust[..., None] * (held.flows[:, :classes].clip(0, 1) - guessed)
    flows = adjusted(model, own, seen - apparent)
    # The final policy's cost is not quite that of the folds' policies.
    shifts = np.einsum("pcm,cm->p", (flows - seen)[:, :2], model.cost_rates)
    intervals = [
        _intervals(model, evidence, aim, *each)
        for each in zip(held.flows, held.blind, variances, shifts, possible, strict=True)
    ]
    # With no audit, the most that rows can show is that a policy singles out the known threats.
    opened = [KNOWN if evidence.audited else GUESSED, Measure.KNOWN_THREATS]
    return Validated(
        choices,
        flows,
        seen[:, aim] @ model.finds,
        variances[:, [0, aim]],
        possible,
        np.array([evidence.sizes[GUESSED], sizes[aim]]),
        np.array(intervals),
        Known(held.flows[:, opened], variances[:, opened], evidence.sizes[opened]),
    )


def _intervals(
    model: Model,
    evidence: Evidence,
    aim: Measure,
    flows: Floats,
    blind: Floats,
    variances: Floats,
    shift: float,
    possible: Flags,
) -> Floats:
    """One policy's intervals of cost, detection and false alarm rate, from flows by measure."""
    harmless, threats = figures_of(model)
    final, unknown = model.final, blind[:, model.final].sum(axis=1)
    alarms = np.array([(flows - blind) @ harmless[1]] * 2) + np.outer([0, 1], unknown)

    def interval(measure: Measure, rates: Floats, figure: int) -> Floats:
        used = rates * (possible | (flows[GUESSED] > 0))
        span = float(used.sum() - used[final].sum() + used[final].max()) or 1.0
        means = np.array([(flows - blind) @ rates / span] * 2) + np.outer([0, 1], unknown)
        ends = evidence.interval(measure, means, alarms, variances[:, figure] / span**2, _Z)
        return np.array([span * end for end in ends])

    costs = interval(Measure.HARMLESS, harmless[0], 0), interval(Measure.THREATS, threats[0], 0)
    cost = (model.weights @ np.array(costs) + shift).clip(0)
    return np.array(
        [cost, interval(aim, threats[1], 1), interval(Measure.HARMLESS, harmless[1], 1)]
    )
