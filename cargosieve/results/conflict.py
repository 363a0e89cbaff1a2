"""The limits that no policy can keep together, and how to say so in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from cargosieve.rendering.notation import detection_name, is_weighted
from cargosieve.rendering.port_figures import MOST_LINES, worst


@dataclass(frozen=True)
class Clash:
    """A limit that cannot be kept together with the others of its `group`.

    `limit` is a field of the request's limits, and `name` the key within it. `nearest` is the
    closest value that it could take, unknown if time ran out or if the station cannot keep up. If
    `enough`, that one change makes the whole request feasible; otherwise it settles this group
    alone. A limit on a queue could also stay as it is, with this many `units`. It is one
    `stream`'s limit, or a station's in one `shift`, where those are set.
    """

    limit: str
    name: str | None
    value: float
    nearest: float | None
    group: int
    enough: bool
    units: int | None = None
    stream: str | None = None
    shift: str | None = None

    @property
    def overrun(self) -> bool:
        """Whether its station cannot keep up at all, so that no value of the limit would do."""
        no_value = self.nearest is None or (self.limit == "utilization" and self.nearest >= 1)
        return bool(self.units) and no_value

    def rounded_outwards(self, figures: int) -> float:
        """The nearest value, rounded so that it works when it is typed back in."""
        rounding = ROUND_FLOOR if self.limit.startswith("detection") else ROUND_CEILING
        return float(Context(figures, rounding).create_decimal(f"{self.nearest:.12g}"))

    def to_dict(self) -> dict[str, Any]:
        optional = ("units", "stream", "shift")
        return {key: value for key, value in vars(self).items() if key not in optional or value}


def verdict(document: Mapping[str, Any]) -> str:
    """An infeasible result's headline. One with no conflict asked for one tree or a card."""
    if document.get("conflict") or "variants" in document:
        return "No policy keeps these limits together"
    return "No policy of the form asked for was found that keeps these limits"


def conflict_in_words(document: Mapping[str, Any]) -> list[str]:
    """A sentence for each limit in the conflict of a result document, but for many streams'."""
    clashes = [Clash(**clash) for clash in document.get("conflict", ())]
    of_streams = [clash for clash in clashes if clash.stream]
    shown = worst(of_streams, lambda clash: not clash.enough, MOST_LINES)
    lines = [
        _clash_in_words(clash, is_weighted(document))
        for clash in clashes
        if not clash.stream or clash in shown
    ]
    hidden = len(of_streams) - len(shown)
    return lines + [f"{hidden:,} more limits on streams are in the conflict."] * bool(hidden)


def _clash_in_words(clash: Clash, weighted: bool) -> str:
    title = limit_title(clash.limit, clash.name, clash.stream, clash.shift, weighted)
    stated = f"The {title} is {limit_value(clash.value, 8)}"
    rest = "" if clash.enough else ", and other limits must give way too"
    if clash.overrun:
        return f"{stated}; the station cannot keep up at all, and needs {clash.units} units{rest}."
    if clash.nearest is None and clash.enough:
        return f"{stated}; the station cannot keep up at all, with any number of units."
    if clash.nearest is None:
        return f"{stated}; time ran out before its nearest value was found."
    more = f", unless the station has {clash.units} units" if clash.units else ""
    nearest = limit_value(clash.rounded_outwards(6))
    return f"{stated}; the nearest it could be is {nearest}{more}{rest}."


def limit_value(value: float, digits: int = 6) -> str:
    """Formats a limit, writing a year's money out in full."""
    return f"{value:,.0f}" if 1e6 <= value < 1e15 else f"{value:.{digits}g}"


def limit_title(
    limit: str,
    name: str | None,
    stream: str | None = None,
    shift: str | None = None,
    weighted: bool = False,
) -> str:
    where = f" for the stream {stream}" * bool(stream) + f" in the shift {shift}" * bool(shift)
    return {
        "budget": "budget",
        "yearly_budget": "yearly budget",
        "wait": f"limit on minutes of waiting for {name}",
        "utilization": f"utilization of {name}",
        "time": "time limit",
        "false_alarm_rate": "false alarm limit",
        "load": f"{name} capacity",
        "detection": f"required {detection_name(weighted)}",
        "detection_by_type": f"required detection of {name}",
    }[limit] + where
