"""The warning that a plan has a way through that is far weaker than its headline."""

from cargosieve.common.messages import quoted
from cargosieve.trees.graph import Metrics

# A way is far weaker if it finds under this fraction of the headline, and so much less than it.
_FRACTION, _DIFFERENCE = 0.5, 0.1

_WHY = "A smuggler who knows the policy could come that way: to plan against that"


def weak_way_warning(metrics: Metrics) -> str | None:
    way, headline = metrics.weakest, metrics.detection
    if way is None or way["detection"] > min(_FRACTION * headline, headline - _DIFFERENCE):
        return None
    places = (f" in the {part} {quoted(way[part])}" for part in ("stream", "shift") if way[part])
    more = (
        "raise the share of the `adversaries` who may"
        if metrics.adversaries
        else "list `adversaries`"
    )
    if metrics.intervals:  # A learned plan takes no adversaries.
        more = "set its `detection` in `limits.streams`" if way["stream"] else "open more stations"
    whole = "overall" if metrics.detection_by_count is None else "of all harm stopped"
    return (
        f"Threats of the type {quoted(way['type'])}{' and'.join(places)} are found "
        f"{way['detection']:.1%} of the time, against {headline:.1%} {whole}. {_WHY}, {more}."
    )


def is_weak_way(warning: str) -> bool:
    return _WHY in warning
