"""Says in words whether an observed figure keeps its promise."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from cargosieve.rendering.notation import percent, round_amount

_MORE_IS_BETTER = {
    "detection": True,
    "caught": True,
    "detection_by_count": True,
    "caught_by_count": True,
    "false_alarm_rate": False,
    "cost": False,
    "yearly_cost": False,
}


class Verdict(NamedTuple):
    words: str
    worse: bool = False

    def __str__(self) -> str:
        """For a terminal, where bad news has only capitals to stand out by."""
        return self.words.replace("worse", "WORSE")


def verdict(
    figure: Mapping[str, Any], more_is_better: bool | None, show: Callable[[float], str]
) -> Verdict:
    """Of a backtest's figure, which `agrees` or not, or of a report's, which has a `departure`.

    `more_is_better` is `None` for a figure that is neither good nor bad, such as a load.
    """
    promised, low, high = figure["promised"], figure["low"], figure["high"]
    if promised is None or low is None:
        return Verdict("")
    if figure.get("agrees"):
        return Verdict("as promised")
    if leaning := figure.get("leaning"):
        side = "below" if leaning == "lower" else "above"
        return Verdict(f"{side} the promise, but not yet certain")
    departure = figure.get("departure", "higher" if promised < low else "lower")
    if departure is None:
        own = figure.get("promised_for_shifts")
        if own is None or low <= promised <= high:
            return Verdict("within chance")
        return Verdict(f"within chance of {show(own)}, the promise for these shifts")
    if more_is_better is None:
        return Verdict(f"{departure} than promised")
    worse = (departure == "higher") != more_is_better
    return Verdict(f"{'worse' if worse else 'better'} than promised", worse)


def add_verdicts(document: dict[str, Any]) -> None:
    """Gives the main figures and the loads of a report or a backtest a `verdict` and `worse`."""
    figures = [(name, document.get(name)) for name in _MORE_IS_BETTER]
    for name, figure in [*figures, *(("load", own) for own in document["load"].values())]:
        if figure and "low" in figure:
            show = round_amount if name.endswith("cost") else percent
            figure["verdict"], figure["worse"] = verdict(figure, _MORE_IS_BETTER.get(name), show)
