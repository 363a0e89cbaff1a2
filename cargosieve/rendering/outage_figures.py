"""What each outage costs, in words and as a table. Each function takes documents of metrics."""

import math
from collections.abc import Iterator, Mapping, Sequence

from cargosieve.rendering.notation import (
    amount,
    detection_name,
    is_weighted,
    minutes,
    ranged,
    round_amount,
)
from cargosieve.rendering.port_figures import Figures, Table

_NONE = "no fall-back keeps the limits"


def fallback_title(down: Sequence[str]) -> str:
    return f"Fall-back with {_names(down)} down"


def outage_lines(metrics: Figures) -> Iterator[str]:
    for own in metrics.get("outages") or ():
        rate = f"{detection_name(is_weighted(metrics))} {ranged(own)}"
        figures = f"cost {amount(own['cost'])}, {rate} ({_change(own, metrics)})"
        wait = _longest_wait(own)
        yield f"With {_names(own['down'])} down: {figures}{wait and f', longest mean wait {wait}'}"
    for down in metrics.get("outages_without_fallback") or ():
        yield f"With {_names(down)} down: {_NONE}"


def outage_table(by_policy: Mapping[str, Figures]) -> Table:
    """A row for each outage of each policy, which is named if there are several."""
    fields = ("outages", "outages_without_fallback")
    planned = {name: own for name, own in by_policy.items() if any(map(own.get, fields))}
    rate = detection_name(any(map(is_weighted, planned.values()))).capitalize()
    rows = list[tuple[str, ...]]()
    for name, metrics in planned.items():
        lead = f"{name}: " * (len(by_policy) > 1)
        for own in metrics.get("outages") or ():
            figures = round_amount(own["cost"]), ranged(own), _change(own, metrics)
            rows.append((lead + _names(own["down"]), *figures, _longest_wait(own)))
        for down in metrics.get("outages_without_fallback") or ():
            rows.append((lead + _names(down), "", _NONE, "", ""))
    headings = ("Down", "Cost per container", rate, "Change", "Longest mean wait")
    shown = len(headings) - (not any(row[-1] for row in rows))
    note = "A fall-back finds the most that it can without those sensors, within every upper limit."
    return Table(headings[:shown], [row[:shown] for row in rows], note)


def _names(down: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(down[:-1]), down[-1])))


def _change(outage: Figures, normal: Figures) -> str:
    return f"{100 * (outage['detection'] - normal['detection']):+z.2f} points"


def _longest_wait(outage: Figures) -> str:
    waits = {name: queue["wait"] for name, queue in outage["queues"].items() if queue["wait"] != 0}
    name = max(waits, key=lambda own: math.inf if waits[own] is None else waits[own], default=None)
    return "" if name is None else f"{minutes(waits[name])} at {name}"
