"""How numbers and the conditions of branches are written."""

import math
from collections import defaultdict
from collections.abc import Collection

from cargosieve.trees.graph import Branch, Metrics, PolicyGraph, Read
from cargosieve.trees.scores import Case, all_terms

_FIGURES = 6


def percent(rate: float) -> str:
    """To four figures, or as many as keep a near miss from reading as 100%."""
    figures = next((n for n in range(4, 13) if f"{100 * rate:.{n}g}" != "100"), 4)
    return f"{100 * rate:.{figures}g}%"


def amount(value: float) -> str:
    """A cost or a time, in the user's own units."""
    return f"{value:,.0f}" if 10**_FIGURES <= abs(value) < 1e15 else f"{value:,.{_FIGURES}g}"


def headline(metrics: Metrics) -> str:
    time = f", time {amount(metrics.time)}" if metrics.time else ""
    return (
        f"Cost {amount(metrics.cost)} per container, detection {percent(metrics.detection)}, "
        f"false alarms {percent(metrics.false_alarm_rate)}{time}"
    )


def interval_line(metrics: Metrics) -> str | None:
    if metrics.intervals is None:
        return None
    shown = {"cost": amount, "detection": percent, "false_alarm_rate": percent}
    cost, detection, false_alarms = (
        f"{show(metrics.intervals[name]['low'])} to {show(metrics.intervals[name]['high'])}"
        for name, show in shown.items()
    )
    return f"With 95% confidence: cost {cost}, detection {detection}, false alarms {false_alarms}"


class Conditions:
    """Says which readings take a branch, with enough figures to keep a sensor's cuts apart."""

    def __init__(self, policy: PolicyGraph) -> None:
        cuts: dict[str, set[float]] = defaultdict(set)
        for node in policy.nodes:
            if isinstance(node, Read):
                cuts[node.score or node.sensor].update(
                    b.high for b in node.branches if b.high is not None
                )
        for term in all_terms(term for score in policy.scores for term in score.terms):
            cuts[term.source].update(case.high for case in term.cases if case.high is not None)
        self._written = {sensor: _written(values) for sensor, values in cuts.items()}
        self.rounded = any(
            float(text) != cut and not just_above
            for written in self._written.values()
            for cut, (text, just_above) in written.items()
        )

    def of(self, node: Read, branch: Branch) -> str:
        if node.score is None:
            return self.of_value(node.sensor, branch)
        return self.of_value(node.score, branch, f"{node.score} is ")

    def of_value(self, sensor: str, branch: Branch | Case, lead: str = "") -> str:
        """`sensor` may also be a score, which `lead` then names."""
        if branch.labels is not None:
            return " or ".join(branch.labels)
        ends = []
        if branch.low is not None:
            text, just_above = self._written[sensor][branch.low]
            ends.append(f"above {text}" if just_above else f"{text} or more")
        if branch.high is not None:
            text, just_above = self._written[sensor][branch.high]
            ends.append(f"at most {text}" if just_above else f"below {text}")
        return lead + " but ".join(ends) if ends else "any reading"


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
