"""Formats numbers and the conditions of branches."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from cargosieve.rendering.terms import terms
from cargosieve.trees.graph import Branch, Metrics, PolicyGraph, Read
from cargosieve.trees.scored import ESTIMATED
from cargosieve.trees.scores import Case, all_terms, plain_number

# Some of a frontier's vertices, as documents with their `vertex` number and `intervals`.
Band = Sequence[Mapping[str, Any]]

_FIGURES = 6
# An interval that is narrower than this, for its size, is only rounding.
_EXACT = 1e-9


def percent(rate: float) -> str:
    """A percentage to four figures, or as many as keep a near miss from reading as 100%."""
    figures = next((n for n in range(4, 13) if f"{100 * rate:.{n}g}" != "100"), 4)
    return f"{100 * rate:.{figures}g}%"


def amount(value: float, figures: int = _FIGURES) -> str:
    """A cost or a time, in the user's own units."""
    return f"{value:,.0f}" if 10**figures - 0.5 <= abs(value) < 1e15 else f"{value:,.{figures}g}"


def round_amount(value: float) -> str:
    """An amount to four figures."""
    return amount(value, 4)


def money(value: float, currency: str | None = None) -> str:
    """An amount to four figures, with its currency."""
    return round_amount(value) + (f" {currency}" if currency else "")


def yearly_money(point: Mapping[str, Any]) -> str:
    """The yearly cost in a document of metrics or of a vertex."""
    return money(point["yearly"]["cost"], point["yearly"].get("currency"))


def cost_in_words(point: Mapping[str, Any]) -> str:
    """A point's cost for a year if that is known, and otherwise for a container."""
    return f"{yearly_money(point)} a year" if "yearly" in point else amount(point["cost"])


def is_weighted(document: Mapping[str, Any]) -> bool:
    """Whether `detection` is weighted by harm, in a document of metrics or of a result."""
    return document.get("detection_by_count") is not None or bool(document.get("weighted"))


def detection_name(weighted: bool) -> str:
    return terms(weighted).noun


def figure_headings(point: Mapping[str, Any], weighted: bool = False) -> tuple[str, ...]:
    """The headings that go with `figure_cells`."""
    rate = detection_name(weighted or is_weighted(point)).capitalize()
    return "Cost", rate, "False alarms", *["Cost a year"] * ("yearly" in point)


def figure_cells(point: Mapping[str, Any]) -> tuple[str, ...]:
    cells = (ranged(point, name) for name in ESTIMATED)
    return *cells, *([yearly_money(point)] if "yearly" in point else [])


def interval(point: Mapping[str, Any], name: str) -> str:
    """A figure's interval, such as "87.2% to 98.9%", or nothing if the figure is exact."""
    ends = (point.get("intervals") or {}).get(name)
    if not ends or ends["high"] - ends["low"] <= _EXACT * ends["high"]:
        return ""
    show = round_amount if name == "cost" else _short_percent
    return f"{show(ends['low'])} to {show(ends['high'])}"


def ranged(point: Mapping[str, Any], name: str = "detection") -> str:
    """A cost or a rate, followed by its interval in brackets if it has one."""
    value, ends = (amount if name == "cost" else percent)(point[name]), interval(point, name)
    return f"{value} ({ends})" if ends else value


def _short_percent(rate: float) -> str:
    return percent(rate) if rate > 0.9995 else f"{100 * rate:.3g}%"


def minutes(wait: float | None) -> str:
    if wait is None:
        return "no end"
    return "under 0.01 min" if 0 < wait < 0.01 else f"{amount(wait, 3)} min"


def busy(utilization: float | None) -> str:
    """A utilization in percent. `None` is that of a station that has work and no units."""
    return "over 100%" if utilization is None else percent(utilization)


def yearly_lines(metrics: Metrics) -> Iterator[str]:
    if metrics.yearly is None:
        return
    yield f"Cost a year: {yearly_money(vars(metrics))}"
    used = (f"{name} {round_amount(n)}" for name, n in metrics.yearly["containers"].items() if n)
    yield f"Containers a year: {', '.join(used)}"


def headline(metrics: Metrics) -> str:
    time = f", time {amount(metrics.time)}" if metrics.time else ""
    rate = f"{detection_name(is_weighted(vars(metrics)))} {percent(metrics.detection)}"
    return (
        f"Cost {amount(metrics.cost)} per container, {rate}, "
        f"false alarms {percent(metrics.false_alarm_rate)}{time}"
    )


def interval_line(metrics: Metrics) -> str | None:
    if (intervals := metrics.intervals) is None:
        return None
    formats: list[Callable[[float], str]] = [amount, percent, percent]
    words = "cost", detection_name(is_weighted(vars(metrics))), "false alarms"
    # Trials often leave a figure exact, and it is then left out.
    unsure = [name for name in ESTIMATED if interval(vars(metrics), name)]
    shown = unsure if unsure or metrics.uncertainty is not None else ESTIMATED
    parts = [
        f"{word} {show(intervals[name]['low'])} to {show(intervals[name]['high'])}"
        for name, word, show in zip(ESTIMATED, words, formats, strict=True)
        if name in shown
    ]
    return f"With 95% confidence: {', '.join(parts)}" if parts else None


def uncertainty_line(metrics: Metrics) -> str | None:
    """Names the figures with trials that detection leans on most."""
    parts = [
        own["sensor"] + f" on {own['type']}" * bool(own["type"]) + f" {own['share']:.0%}"
        for own in (metrics.uncertainty or ())[:3]
        if own["share"] >= 0.005
    ]
    return f"That doubt comes from the trials of: {', '.join(parts)}" if parts else None


class Conditions:
    """Writes branches' conditions, with enough figures to keep cuts apart, or all if `exact`."""

    def __init__(self, policy: PolicyGraph, *, exact: bool = False) -> None:
        cuts: dict[str, set[float]] = defaultdict(set)
        for node in policy.nodes:
            if isinstance(node, Read):
                cuts[node.score or node.sensor].update(node.cuts)
        for term in all_terms(term for score in policy.scores for term in score.terms):
            cuts[term.source].update(case.high for case in term.cases if case.high is not None)
        write = _in_full if exact else _written
        self._written = {sensor: write(values) for sensor, values in cuts.items()}
        self._whole = _whole_scores(policy)
        self.rounded = any(
            float(text) != cut and not just_above
            for written in self._written.values()
            for cut, (text, just_above) in written.items()
        )

    def of(self, node: Read, branch: Branch) -> str:
        named = node.score is not None and len(node.branches) > 1
        return f"{node.score} is " * named + self.of_branch(node, branch)

    def of_branch(self, node: Read, branch: Branch) -> str:
        """A branch's condition without the score's name. Whole-number spans include both ends."""
        low, high = branch.low, branch.high
        if node.score not in self._whole or high is None or not _all_whole([low or 0, high]):
            return self.of_value(node.score or node.sensor, branch)
        if low is None:
            return f"{high - 1:z.0f} or less"
        return f"{low:z.0f}" + f" to {high - 1:z.0f}" * (high - low > 1)

    def of_value(self, sensor: str, branch: Branch | Case) -> str:
        """The condition on a sensor's reading, or on a score's value."""
        if branch.labels is not None:
            return " or ".join(branch.labels)
        ends = []
        if branch.low is not None:
            text, just_above = self._written[sensor][branch.low]
            ends.append(f"above {text}" if just_above else f"{text} or more")
        if branch.high is not None:
            text, just_above = self._written[sensor][branch.high]
            ends.append(f"at most {text}" if just_above else f"below {text}")
        return " but ".join(ends) or "any reading"


def in_full(number: float) -> str:
    """The shortest text that reads back as this very number."""
    text = repr(number + 0.0)
    ordinary = 1e-9 < abs(number) < 1e15 or not number
    return f"{Decimal(text):f}".removesuffix(".0") if ordinary else text


def _whole_scores(policy: PolicyGraph) -> set[str]:
    starts = [tree.start for tree in policy.trees]
    return {
        score.name
        for score in policy.scores
        if _all_whole([*starts, score.base])
        and _all_whole(case.points for term in all_terms(score.terms) for case in term.cases)
    }


def _all_whole(numbers: Iterable[float]) -> bool:
    return all(isinstance(plain_number(number), int) for number in numbers)


def _in_full(cuts: Collection[float]) -> dict[float, tuple[str, bool]]:
    def one(cut: float) -> tuple[str, bool]:
        own, under = in_full(cut), in_full(math.nextafter(cut, -math.inf))
        just_above = len(under) + 3 < len(own)
        return under if just_above else own, just_above

    return {cut: one(cut) for cut in cuts}


def _written(cuts: Collection[float]) -> dict[float, tuple[str, bool]]:
    """Each cut as text, and whether it lies one float above that, as a rising ROC's cuts do."""
    for figures in range(_FIGURES, 18):
        texts = {cut: _figures(cut, figures) for cut in cuts}
        if len(set(texts.values())) == len(cuts):
            break
    return {
        cut: (text, math.nextafter(float(text), math.inf) == cut) for cut, text in texts.items()
    }


def _figures(cut: float, figures: int) -> str:
    if cut == math.nextafter(0, 1):
        return "0"
    typed = repr(cut).removesuffix(".0")
    return typed if len(typed) <= 10 else f"{cut:.{figures}g}"
