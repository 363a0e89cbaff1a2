"""Warnings about a problem that was fitted to a history."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence

from cargosieve.common.messages import quoted
from cargosieve.importing.fitting.dependence import Dependence
from cargosieve.importing.imported import Document

_ENOUGH_ROWS = 100
_SUSPECT_AREA = 0.99
_NOTABLE_LOSS = 0.03
_MOST_PAIRS = 10
_CODE_NAME = re.compile(r"(^|[\W_])(id|code|type|category|zip)$", re.IGNORECASE)


def few_rows(summary: Mapping[str, int]) -> Iterator[str]:
    for key, kind, rate in (
        ("threats", "threats", "detection"),
        ("harmless", "harmless rows", "false alarm"),
    ):
        if (rows := summary[key]) < _ENOUGH_ROWS:
            points = min(100, round(98 / math.sqrt(rows)))
            yield (
                f"too few {kind}: with only {rows}, a promised {rate} rate can be off by {points} "
                f"percentage points. Collect {_ENOUGH_ROWS} or more"
            )


def about_sensor(report: Document, joint: bool) -> Iterator[str]:
    name = quoted(report["name"])
    if report["fitted_area"] >= _SUSPECT_AREA:
        yield (
            f"{name} tells the classes apart almost perfectly; check that it is known before the "
            "inspection, and is not a record of its result"
        )
    if report["direction"] in ("high", "low") and report["area"] < 0.45:
        yield f"{name} was set to {report['direction']}, but its threats lie the other way"
    if math.isclose(report["fitted_area"], 0.5) and not joint:
        yield (
            f"{name} shows no difference between the classes that would hold on fresh rows, so it "
            "is fitted as telling nothing"
        )
    if report["kind"] == "numeric" and _CODE_NAME.search(report["name"]):
        yield f"{name} was read as a measurement; if its numbers are codes, pass --categorical"


def about_coarse_bins(name: str, area_alone: float, area_left: float) -> Iterator[str]:
    if area_alone - area_left > _NOTABLE_LOSS:
        yield (
            f"--joint leaves {quoted(name)} too few bins: its fitted area falls from "
            f"{area_alone:.2f} to {area_left:.2f}. Join fewer sensors, or use `cargosieve learn`"
        )


def about_dependence(found: Sequence[Dependence]) -> Iterator[str]:
    for strength, (one, other), among in found[:_MOST_PAIRS]:
        yield (
            f"{quoted(one)} and {quoted(other)} are strongly dependent among {among} "
            f"({strength:.2f} on a scale of 0 to 1), so a policy that reads both may cost more "
            "or find less than promised. Fit them together with --joint, or leave one out"
        )
    if len(found) > _MOST_PAIRS:
        yield f"more pairs of sensors are dependent: {len(found) - _MOST_PAIRS}"
