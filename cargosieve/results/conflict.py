"""The limits that no policy can keep together, and how to say so in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any


@dataclass(frozen=True)
class Clash:
    """A limit that cannot be kept together with the others of its `group`.

    `limit` is a field of the request's limits, and `name` the key within `load` or
    `detection_by_type`. `nearest` is the closest value that it could take, unknown only if time
    ran out. If `enough`, that one change makes the whole request feasible; otherwise it settles
    this group alone.
    """

    limit: str
    name: str | None
    value: float
    nearest: float | None
    group: int
    enough: bool


def conflict_in_words(document: Mapping[str, Any]) -> list[str]:
    """A sentence for each limit in the conflict of a result document."""
    return [_clash_in_words(Clash(**clash)) for clash in document.get("conflict", ())]


def _clash_in_words(clash: Clash) -> str:
    stated = f"The {limit_title(clash.limit, clash.name)} is {clash.value:.8g}"
    if clash.nearest is None:
        return f"{stated}; time ran out before its nearest value was found."
    rest = "" if clash.enough else ", and other limits must give way too"
    return f"{stated}; the nearest it could be is {_rounded_outwards(clash)}{rest}."


def _rounded_outwards(clash: Clash) -> str:
    """Rounded away from the clash, so that the figure works when it is typed back in."""
    rounding = ROUND_FLOOR if clash.limit.startswith("detection") else ROUND_CEILING
    return f"{float(Context(6, rounding).create_decimal(f'{clash.nearest:.12g}')):.6g}"


def limit_title(limit: str, name: str | None) -> str:
    return {
        "budget": "budget",
        "time": "time limit",
        "false_alarm_rate": "false alarm limit",
        "load": f"{name} capacity",
        "detection": "required detection",
        "detection_by_type": f"required detection of {name}",
    }[limit]
