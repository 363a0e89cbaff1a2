"""Whether the branches of a node, or the cases of a term, cover every reading once."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from cargosieve.common.labels import OTHER
from cargosieve.common.messages import listed, quoted
from cargosieve.schemas.context import Context
from cargosieve.trees.graph import Branch
from cargosieve.trees.scores import Case

Labels = tuple[str, ...] | None


def ascending(part: Branch | Case) -> float:
    """The key that puts ranges in order, and labels after them."""
    return math.inf if part.labels else -math.inf if part.low is None else part.low


def check_cover(
    parts: Sequence[Branch | Case], source: str, labels: Labels, place: Context
) -> None:
    """Checks sorted branches or cases against their source's `labels`, or against all numbers."""
    noun = "case" if isinstance(parts[0], Case) else "branch"
    if any((part.labels is None) != (labels is None) for part in parts):
        wanted = "'from' and 'below'" if labels is None else "'labels'"
        reads = "numbers" if labels is None else f"the labels {listed(labels)}"
        place.refuse(f"{quoted(source)} reads {reads}; give every {noun} {wanted}")
    elif labels is not None:
        _check_labels([label for part in parts for label in part.labels or ()], labels, noun, place)
    elif parts[0].low is not None:
        place.refuse(f"no {noun} takes the lowest readings; leave out one 'from'")
    elif any(a.high is None or a.high != b.low for a, b in pairwise(parts)):
        place.refuse("the ranges overlap or leave a gap; each 'below' must equal the next 'from'")
    elif parts[-1].high is not None:
        place.refuse(f"no {noun} takes the highest readings; leave out one 'below'")


def _check_labels(used: list[str], labels: tuple[str, ...], noun: str, place: Context) -> None:
    if len(used) == len(labels) and set(used) == set(labels):
        return
    known, counts = dict.fromkeys(labels), Counter(used)
    open_ended = noun == "case" and OTHER in counts
    if not all((open_ended and x == OTHER) or place.known("label", x, known) for x in counts):
        return
    if twice := [label for label, count in counts.items() if count > 1]:
        place.refuse(f"more than one {noun} takes {listed(twice)}; keep one")
    if not open_ended and (lacking := [label for label in labels if label not in counts]):
        place.refuse(f"no {noun} takes {listed(lacking)}; every label needs one")
