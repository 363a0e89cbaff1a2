"""What a frontier of cards and an optimum share: their messages, and their use of the trees."""

from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.restriction import restricted
from cargosieve.solvers.cards.refinement import Cards, rarest_move
from cargosieve.solvers.cards.states import Usage, usage_of
from cargosieve.solvers.column_generation.columns import Duals
from cargosieve.solvers.forests.joining import Joined
from cargosieve.solvers.gap_progress import ROUNDING
from cargosieve.solvers.interfaces import Pricer, priced
from cargosieve.trees.forest import Forest

# The fractions of the tolerance, and of the time, that the trees may take.
TREE_SHARE, _TREE_TIME = 0.4, 0.5
# A plain card loses more than this, so its trees need be no closer.
PLAIN_LOSS = 3e-4

PLAIN_COST = (
    "A plain card gives up at most {} against the best policy of any form. The form `card` comes"
    " closer, with more lines."
)
NO_CARD = (
    "No card that was tried keeps every limit, though a tree does: the limits are at the edge of"
    " what these sensors can do. Loosen one of them, or ask for the form `tree`."
)
TOO_FINE = (
    "The gap is {gap:.2g}, over the tolerance of {tolerance:.2g}: finer points do not fit in"
    " memory, or do not narrow it. The gap covers what whole points lose; the form `tree` may"
    " come closer."
)


def lagrangian(pricers: Sequence[Pricer], duals: Duals, monitor: Monitor) -> float:
    """About the least value that these cards can reach, if the duals are nearly the best."""
    prices = duals.prices.reshape(len(pricers), 2, -1)
    return duals.offset + float(priced(pricers, prices, np.zeros(len(prices)), monitor)[1].sum())


def usage_by_rules(
    port: Port, trees: Joined, blocks: Ints, allowed: float, monitor: Monitor
) -> dict[Rules, Usage]:
    """The moves of the trees that serve these blocks, for each set of rules."""
    assert isinstance(trees.forest, Forest)
    usage = {}
    for rules, own in port.groups.items():
        model = restricted(trees.model, rules, keep_sensors=True)[0]
        roots = np.unique(trees.roots[np.isin(blocks, own)]).tolist()
        usage[rules] = usage_of(model, trees.forest, roots, rarest_move(allowed), monitor)
    return usage


def for_trees(monitor: Monitor) -> Monitor:
    return monitor.part(0.0, 0.6).within(_TREE_TIME * monitor.remaining())


def allowed_loss(tolerance: float, proven: float) -> float:
    """What a card may lose beyond the trees' own gap, also where that is over the tolerance."""
    return max(tolerance - proven if proven < tolerance else TREE_SHARE * proven, ROUNDING)


def stats_of(cards: Cards) -> dict[str, float]:
    states = max(len(pricer.graph.counts) for pricer in cards.distinct)
    return {"nats_per_point": cards.distinct[0].card.unit, "card_states": states}
