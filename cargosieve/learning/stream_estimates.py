"""One stream's figures, from its own held-out rows.

Costs, loads and every interval rest on those rows alone. Detection is shrunk towards that of all
streams, as far as the two differ by chance alone, so that a plan cannot pick lucky streams.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.messages import listed
from cargosieve.learning.estimates import intervals_of
from cargosieve.learning.tallies import Validated
from cargosieve.problems.model import Model

# With fewer held-out harmless rows than this, a stream's loads cannot be estimated.
FEWEST_HARMLESS = 5
# With fewer held-out rows than these, harmless first, a stream's figures are rough.
_ENOUGH = (100, 30)
# The detection of all streams counts for at most this many of a stream's own threats.
_POOLED_WORTH = 20.0


def stream_family(model: Model, own: Validated, pooled: Validated, threats: int) -> Validated:
    """A stream's family with shrunk threat flows. `threats` is the number that it had held out."""
    intervals = intervals_of(model, own) if own.intervals is None else own.intervals.copy()
    trust, size = 0.0, float(own.sizes[1])
    if threats:
        mean = pooled.detection.clip(0, 1)
        noise = (mean * (1 - mean)).sum() / size
        distance = ((own.detection - mean) ** 2).sum()
        trust = max(size / (size + _POOLED_WORTH), 1 - noise / max(distance, noise, 1e-300))
        trust = min(trust, size / (size + 1))
    else:
        intervals[:, 1] = 0.0, model.finds.max()
    flows = own.flows.copy()
    flows[:, 1:] += (1 - trust) * (pooled.flows[:, 1:] - own.flows[:, 1:])
    detection = pooled.detection + trust * (own.detection - pooled.detection)
    return own._replace(flows=flows, detection=detection, intervals=intervals)


def stream_warnings(names: Sequence[str], held_out: Floats) -> Iterator[str]:
    """Names the streams with too few rows, given `held_out[stream, class]`."""
    unread = held_out[:, 0] < FEWEST_HARMLESS
    findings = {
        f"under {FEWEST_HARMLESS} harmless rows to validate on, so their containers are only "
        "picked at random": unread,
        f"under {_ENOUGH[0]} harmless rows to validate on, so their costs and loads are rough, "
        "as their intervals show": ~unread & (held_out[:, 0] < _ENOUGH[0]),
        f"under {_ENOUGH[1]} threats to validate on, so their risk and detection lean on the other "
        "streams'; their intervals do not": held_out[:, 1] < _ENOUGH[1],
    }
    for words, which in findings.items():
        if which.any():
            named = listed([names[number] for number in np.flatnonzero(which).tolist()])
            yield f"streams with too few rows: {named}. They have {words}"
