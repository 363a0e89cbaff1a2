"""Checks that a policy's trees serve every situation, with weights that add up to 1."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from cargosieve.common import input_limits
from cargosieve.schemas.context import Context
from cargosieve.trees import fallbacks
from cargosieve.trees.graph import ALWAYS, Down, Situation, Tree, When
from cargosieve.trees.situations import covering, every_situation, in_words, names_in

_MOST = {"stream": input_limits.MAX_STREAMS, "shift": input_limits.MAX_SHIFTS}
_ROUNDING = 1e-9


def rescaled(trees: Sequence[Tree], downs: Sequence[Down], context: Context) -> tuple[Tree, ...]:
    """The trees, with each situation's weights checked and rescaled to add up to 1.

    Each tree serves when its entry in `downs` is down.
    """
    weights: dict[Down, dict[When, list[float]]] = defaultdict(lambda: defaultdict(list))
    for tree, down in zip(trees, downs, strict=True):
        weights[down][tree.when].append(tree.weight)
    if () not in weights:
        context.refuse("no tree serves when every sensor works; add one with no 'down'")
    known, divisors = names_in(tree.when for tree in trees), {}
    for down, own in weights.items():
        outage = f" with {fallbacks.in_words(down)}" if down else ""
        if own.keys() == {ALWAYS}:
            divisors[down] = {ALWAYS: context.total(own[ALWAYS], f"the weights{outage}")}
        else:
            sums = {when: math.fsum(each) for when, each in own.items()}
            divisors[down] = _divisors(sums, known, outage, context)
    pairs = zip(trees, downs, strict=True)
    return tuple(t._replace(weight=t.weight / divisors[down][t.when]) for t, down in pairs)


def check_situations(
    situations: Sequence[Situation], trees: Sequence[Tree], context: Context
) -> None:
    """Checks that each of `situations` is listed once, and is one that the trees serve."""
    known = {field: dict.fromkeys(own) for field, own in names_in(t.when for t in trees).items()}
    seen = set()
    for index, situation in enumerate(situations):
        if (when := When(situation.stream, situation.shift)) in seen:
            context.at(index).refuse(f"{in_words(when)} is listed twice")
        seen.add(when)
        for (field, names), name in zip(known.items(), when, strict=True):
            if names and name is None:
                context.at(index, field).refuse(f"is required, as the trees depend on the {field}")
            elif names and name:
                context.at(index, field).known(field, name, names)


def _divisors(
    sums: Mapping[When, float], known: dict[str, list[str]], outage: str, context: Context
) -> dict[When, float]:
    """The divisor of the weights under each `when`, from their sums. It warns at most once."""
    for field, names in known.items():
        if len(names) > _MOST[field]:
            context.refuse(f"name {len(names):,} {field}s; the limit is {_MOST[field]:,}")
            context.stop_if_faulty()
    quiet, divisors = Context(context.pointer, context.faults), dict[When, float]()
    for situation in every_situation(known):
        own = [when for when in covering(situation) if when in sums]
        words = in_words(situation) + outage
        if not own:
            context.refuse(f"no tree serves {words}; add one, or leave a name out of a 'when'")
            continue
        total = quiet.total((sums[when] for when in own), f"the weights for {words}")
        scaled = sum(sums[when] / divisors.setdefault(when, total) for when in own)
        if abs(scaled - 1) > _ROUNDING and not context.faults:
            context.refuse(
                f"the weights for {words} cannot be rescaled, as some of its trees also serve "
                "other situations; make each situation's add up to exactly 1"
            )
    context.warnings.extend(quiet.warnings[:1])
    return divisors
