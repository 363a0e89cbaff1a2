"""What a plan's trials leave in doubt, and which trial to run next, in words."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cargosieve.problems.model import Model
from cargosieve.problems.trials import Trials
from cargosieve.rendering.notation import Band, percent

# Without a chosen policy, the advice is for the one that has this part of the highest detection.
_TYPICAL = 0.85
_MOST_LISTED, _WORTH_NAMING = 12, 0.1
# A problem that lists no types has these two, and an action's trials may be of all threats.
_PLAIN_TYPES = {"good": "harmless cargo", "bad": "threats", None: "threats"}


def doubt_lines(
    trials: Iterable[Trials], measured: Mapping[str, Mapping[str, Any]], band: Band, rate: str
) -> Iterator[str]:
    """Sentences on the first measured policy, or else on a typical one of the band."""
    subject, figures = next(iter(measured.items()), ("", {}))
    if not figures.get("uncertainty") and (unsure := [own for own in band if own["uncertainty"]]):
        aim = _TYPICAL * unsure[-1]["detection"]
        figures = min(unsure, key=lambda own: abs(own["detection"] - aim))
        subject = f"The policy with {percent(figures['detection'])} {rate}"
    known = {(own.names[0], own.type): own for own in trials}
    shares = [
        (known[key], own["share"])
        for own in figures.get("uncertainty") or ()
        if (key := (own["sensor"], own["type"])) in known
    ]
    if not shares:
        return
    (first, share), *others = shares
    # Four times the trials leave a quarter of that figure's variance.
    narrower = 1 - math.sqrt(1 - 0.75 * share)
    yield (
        f"{subject} leans most on {_figure(first)}, known from {_count(first)}: that is "
        f"{share:.0%} of the doubt about its {rate}. Test that next: {3 * first.containers:,} more "
        f"trials would narrow the interval by about {narrower:.0%}."
    )
    if rest := [f"{_figure(own)} ({part:.0%})" for own, part in others if part >= _WORTH_NAMING]:
        yield f"After it: {', '.join(rest)}."


def trial_lines(model: Model) -> Iterator[str]:
    """The assumption that says which figures have trials, if any have."""
    if not (trials := model.operations.trials):
        return
    listed = [f"{_figure(own)}, {own.containers:,}" for own in trials[:_MOST_LISTED]]
    listed += [f"and {len(trials) - _MOST_LISTED:,} more"] * (len(trials) > _MOST_LISTED)
    yield (
        f"Some figures rest on trials: {'; '.join(listed)}. The plan allows for that, and ranges "
        "are 95% intervals. They take the trials to be like real cargo, and all else to be exact."
    )


def _figure(trials: Trials) -> str:
    return f"{' with '.join(trials.names)} on {_PLAIN_TYPES.get(trials.type, trials.type)}"


def _count(trials: Trials) -> str:
    return f"{trials.containers:,} trial{'s' * (trials.containers > 1)}"
