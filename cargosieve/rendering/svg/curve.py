"""The cost-detection curve, twice: whole, and on a logarithmic axis that opens up its start."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle, groupby
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.messages import shortened
from cargosieve.problems.model import Model
from cargosieve.problems.operations import Traffic
from cargosieve.problems.random_inspection import random_detection
from cargosieve.rendering.notation import Band, detection_name, percent, round_amount
from cargosieve.rendering.svg.canvas import BLUE, GRID, INK, MUTED, ORANGE, Canvas, text_width
from cargosieve.trees.forest import Vertex

WIDTH, HEIGHT = 380, 300
LEFT, TOP, GAP = 64, 48, 76
MOST_DECADES = 6
MOST_DOTS = 60
SMALLEST_RANGE = 1e-290
_ROOM = 1.1
# The logarithmic axis starts about where the curve first reaches this much detection.
FIRST_DETECTION = 0.05
_LARGE = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))
FULL_WIDTH = LEFT + 2 * WIDTH + GAP + 32
COLOURS = (BLUE, "#c23b86", "#00879a", "#8a4fc7", "#8a7500")
# Curves must stay apart on paper in black and white, too.
DASHES = ("none", "10 3", "2 3", "10 3 2 3")

Style = dict[str, str]

_SHADE = "0.18"
_BAND_KEY = {"stroke": BLUE, "stroke_opacity": _SHADE, "stroke_width": "12"}


class Curve(NamedTuple):
    name: str
    cost: Floats
    detection: Floats


class Mark(NamedTuple):
    """A point. One that has a curve's name takes its colour, and needs no key of its own."""

    name: str
    cost: float
    detection: float


@dataclass(frozen=True)
class Panel:
    """Costs from `low` to `high`, drawn from `left`. The axis is logarithmic unless `low` is 0."""

    left: float
    low: float
    high: float

    def x(self, cost: Floats) -> Floats:
        if self.low:
            along: Floats = np.log(cost / self.low) / math.log(self.high / self.low)
            return self.left + WIDTH * along
        return self.left + WIDTH * (cost / self.high)

    def samples(self) -> Floats:
        """A cost for every pixel: a chord is not straight on a logarithmic axis."""
        return (np.geomspace if self.low else np.linspace)(self.low, self.high, WIDTH + 1)

    def ticks(self) -> Floats:
        if self.low:
            powers = math.ceil(math.log10(self.low) - 1e-9), math.floor(math.log10(self.high)) + 1
            return np.array([10.0**power for power in range(*powers)])
        unit = 10.0 ** math.floor(math.log10(self.high / 6))
        step = next(unit * n for n in (1, 2, 5, 10) if self.high / (unit * n) <= 6)
        return step * np.arange(math.floor(self.high / step + 1e-9) + 1, dtype=np.float64)


def random_curve(model: Model) -> Curve:
    shares, detection = random_detection(model)
    return Curve("Random inspection", shares * model.random_inspection[0], detection)


def frontier_svg(vertices: Iterable[Vertex], model: Model | None = None, band: Band = ()) -> str:
    """Draws one frontier; with its `model`, in the port's units and beside random inspection."""
    cost, detection = np.array([(vertex.cost, vertex.detection) for vertex in vertices]).T
    best = [Curve("Best policy", cost, detection)]
    if model is None:
        return chart(best, Curve("", np.zeros(1), np.zeros(1)))
    operations = model.operations
    return chart(best, random_curve(model), (), None, operations.traffic, operations.weighted, band)


def chart(
    curves: Sequence[Curve],
    at_random: Curve,
    marks: Sequence[Mark] = (),
    today: Mark | None = None,
    traffic: Traffic | None = None,
    weighted: bool = False,
    band: Band = (),
) -> str:
    """Draws curves, marks and random inspection; for a year with `traffic`.

    The `band` is the first curve's.
    """
    rate = detection_name(weighted).capitalize()
    caption = "cost per container"
    if traffic is not None:
        currency = f", in {shortened(traffic.currency)}" if traffic.currency else ""
        caption = f"cost a year{currency}"
        year = traffic.containers
        curves = [curve._replace(cost=year * curve.cost) for curve in curves]
        marks = [mark._replace(cost=year * mark.cost) for mark in marks]
        today = today and today._replace(cost=year * today.cost)
        ends = [*(curve.cost[-1] for curve in curves), *(m.cost for m in (*marks, today) if m)]
        # A port's bays can end its curve at a small part of the cost of opening every container.
        costs = year * at_random.cost
        cut = np.minimum(costs, _ROOM * max(ends, default=0) or math.inf)
        at_random = Curve(at_random.name, cut, np.interp(cut, costs, at_random.detection))
    styles = {
        curve.name: {"stroke": colour, "stroke_dasharray": dashes}
        for curve, colour, dashes in zip(curves, cycle(COLOURS), cycle(DASHES))
    }
    dots: list[tuple[Mark, Style]] = [
        (mark, {"fill": styles.get(mark.name, {}).get("stroke", BLUE), "stroke": INK})
        for mark in marks
    ]
    dots += [(today, {"fill": "#fff", "stroke": INK})] if today else []
    lines = [(curve, styles[curve.name]) for curve in curves]
    if at_random.cost[-1]:
        lines.insert(0, (at_random, {"stroke": ORANGE, "stroke_dasharray": "6 4"}))
    title = f"{rate} against {caption}"
    canvas = Canvas(title)
    canvas.text(LEFT, 26, title, font_size=16, font_weight="bold")
    for panel in _panels(curves, float(at_random.cost[-1]), [mark.cost for mark, _ in dots]):
        _axes(canvas, panel, caption, yearly=traffic is not None)
        if band:
            _band(canvas, panel, curves[0], band)
        for curve, style in lines:
            _line(canvas, panel, curve.cost, curve.detection, **style)
        if len(curves) == 1 and len(curves[0].cost) <= MOST_DOTS and not dots:
            for point in zip(curves[0].cost, curves[0].detection, strict=True):
                _dot(canvas, panel, Mark("", *point), r=3, fill=BLUE)
        for mark, style in dots:
            _dot(canvas, panel, mark, r=6, stroke_width=2, **style)
    turn = f"rotate(-90 16 {TOP + HEIGHT // 2})"
    canvas.text(16, TOP + HEIGHT // 2, rate, text_anchor="middle", transform=turn)
    keyed = [(mark, style) for mark, style in dots if mark.name not in styles]
    if band:
        name = "95% interval" + f": {curves[0].name}" * (len(curves) > 1)
        lines.append((curves[0]._replace(name=name), _BAND_KEY))
    return canvas.finish(FULL_WIDTH, _keys(canvas, [*keyed, *lines]))


def _panels(curves: Sequence[Curve], inspection: float, marked: list[float]) -> tuple[Panel, Panel]:
    high = max([inspection, *marked, *(float(curve.cost[-1]) for curve in curves)]) or 1.0
    high = max(high, SMALLEST_RANGE)
    rises = [float(np.interp(FIRST_DETECTION, c.detection, c.cost)) for c in curves]
    start = min([high / 100, *rises, *(cost / 2 for cost in marked if cost)])
    low = 10.0 ** math.floor(math.log10(max(start, high / 10**MOST_DECADES)))
    return Panel(LEFT, 0.0, high), Panel(LEFT + WIDTH + GAP, low, high)


def _dot(canvas: Canvas, panel: Panel, mark: Mark, **style: str | float) -> None:
    if mark.cost >= panel.low:
        x, y = panel.x(np.array(mark.cost)), _y(np.array(mark.detection))
        canvas.add("circle", cx=float(x), cy=float(y), **style)


def _y(detection: Floats) -> Floats:
    return TOP + HEIGHT * (1 - detection)


def _short(cost: float) -> str:
    size, letter = next((unit for unit in _LARGE if unit[0] <= cost < 1e15), (1, ""))
    return f"{cost / size:g}{letter}"


def _axes(canvas: Canvas, panel: Panel, caption: str, *, yearly: bool) -> None:
    rates, costs, bottom = np.linspace(0, 1, 6), panel.ticks(), TOP + HEIGHT
    for rate, y in zip(rates, _y(rates), strict=True):
        canvas.add("line", x1=panel.left, x2=panel.left + WIDTH, y1=y, y2=y, stroke=GRID)
        canvas.text(panel.left - 8, y + 4, f"{rate:.0%}", text_anchor="end", fill=MUTED)
    for cost, x in zip(costs, panel.x(costs), strict=True):
        canvas.add("line", x1=x, x2=x, y1=TOP, y2=bottom, stroke=GRID)
        words = _short(cost) if yearly else f"{cost:g}"
        canvas.text(x, bottom + 18, words, text_anchor="middle", fill=MUTED)
    caption = caption[0].upper() + caption[1:] + (" (logarithmic)" if panel.low else "")
    canvas.text(panel.left + WIDTH / 2, bottom + 42, caption, text_anchor="middle")


def _line(canvas: Canvas, panel: Panel, cost: Floats, detection: Floats, **style: str) -> None:
    at, reached = _sampled(panel, cost, detection)
    canvas.add("polyline", points=_path(panel, at, reached), fill="none", stroke_width=2, **style)


def _band(canvas: Canvas, panel: Panel, curve: Curve, band: Band) -> None:
    """Shades the intervals of detection, whose margins are interpolated between the band's."""
    at, reached = _sampled(panel, curve.cost, curve.detection)
    known = np.array([own["detection"] for own in band])
    low, high = (
        reached
        + np.interp(reached, known, [v["intervals"]["detection"][end] for v in band] - known)
        for end in ("low", "high")
    )
    outline = _path(panel, np.append(at, at[::-1]), np.append(low, high[::-1]).clip(0, 1))
    canvas.add("polygon", points=outline, fill=BLUE, fill_opacity=_SHADE)


def _path(panel: Panel, cost: Floats, detection: Floats) -> str:
    points = (f"{x:.1f},{y:.1f}" for x, y in zip(panel.x(cost), _y(detection), strict=True))
    return " ".join(point for point, _ in groupby(points))


def _sampled(panel: Panel, cost: Floats, detection: Floats) -> tuple[Floats, Floats]:
    # Sampling both axes keeps the steep start true and the size apart from the number of vertices.
    by_height = np.interp(np.linspace(0, 1, HEIGHT + 1), detection, cost)
    at = np.union1d(panel.samples(), by_height)
    at = at[at >= max(panel.low, cost[0])]
    # The slope between two all but equal costs can overflow.
    return at, np.interp(at, cost, detection).clip(detection[0], detection[-1])


def _keys(canvas: Canvas, drawn: Sequence[tuple[Curve | Mark, Style]]) -> float:
    """Draws the legend in rows under the panels, and returns its bottom edge."""
    x, y = float(LEFT), TOP + HEIGHT + 68
    for thing, style in drawn:
        words = shortened(thing.name)
        if isinstance(thing, Mark):
            words += f": {percent(thing.detection)} for {round_amount(thing.cost)}"
        width = 34 + text_width(words) + 8
        if x > LEFT and x + width > FULL_WIDTH:
            x, y = LEFT, y + 20
        if isinstance(thing, Mark):
            canvas.add("circle", cx=x + 18, cy=y, r=6, stroke_width=2, **style)
        else:
            canvas.add("line", x1=x, x2=x + 26, y1=y, y2=y, **{"stroke_width": "2", **style})
        canvas.text(x + 34, y + 4, words)
        x += width
    return y + 16
