"""The cost-detection curve, twice: whole, and on a logarithmic axis that opens up its start."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.rendering.svg.canvas import BLUE, GRID, MUTED, ORANGE, Canvas
from cargosieve.trees.forest import Vertex

WIDTH, HEIGHT = 380, 300
LEFT, TOP, GAP = 64, 48, 76
MOST_DECADES = 6
MOST_DOTS = 60
SMALLEST_RANGE = 1e-290
# The logarithmic axis starts about where the curve first reaches this much detection.
FIRST_DETECTION = 0.05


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


def frontier_svg(
    vertices: Iterable[Vertex], inspection_cost: float | None = None, inspection_finds: float = 1.0
) -> str:
    """With the cost and detection of inspecting every container, also random inspection's line."""
    cost, detection = np.array([(vertex.cost, vertex.detection) for vertex in vertices]).T
    high = max(float(cost[-1]) or 1.0, inspection_cost or 0.0, SMALLEST_RANGE)
    start = max(float(np.interp(FIRST_DETECTION, detection, cost)), high / 10**MOST_DECADES)
    low = 10.0 ** math.floor(math.log10(min(start, high / 100)))
    canvas = Canvas("Detection against cost per container")
    for panel in (Panel(LEFT, 0.0, high), Panel(LEFT + WIDTH + GAP, low, high)):
        _axes(canvas, panel)
        if inspection_cost:
            ends = np.array([0.0, inspection_cost]), np.array([0.0, inspection_finds])
            _line(canvas, panel, *ends, stroke=ORANGE, stroke_dasharray="6 4")
        _line(canvas, panel, cost, detection, stroke=BLUE)
        if len(cost) <= MOST_DOTS:
            shown = cost >= panel.low
            for x, y in zip(panel.x(cost[shown]), _y(detection[shown]), strict=True):
                canvas.add("circle", cx=x, cy=y, r=3, fill=BLUE)
    _key(canvas, LEFT, "Best policy", stroke=BLUE)
    if inspection_cost:
        _key(canvas, LEFT + 130, "Random inspection", stroke=ORANGE, stroke_dasharray="6 4")
    turn = f"rotate(-90 16 {TOP + HEIGHT // 2})"
    canvas.text(16, TOP + HEIGHT // 2, "Detection", text_anchor="middle", transform=turn)
    return canvas.finish(LEFT + 2 * WIDTH + GAP + 32, TOP + HEIGHT + 56)


def _y(detection: Floats) -> Floats:
    return TOP + HEIGHT * (1 - detection)


def _axes(canvas: Canvas, panel: Panel) -> None:
    rates, costs, bottom = np.linspace(0, 1, 6), panel.ticks(), TOP + HEIGHT
    for rate, y in zip(rates, _y(rates), strict=True):
        canvas.add("line", x1=panel.left, x2=panel.left + WIDTH, y1=y, y2=y, stroke=GRID)
        canvas.text(panel.left - 8, y + 4, f"{rate:.0%}", text_anchor="end", fill=MUTED)
    for cost, x in zip(costs, panel.x(costs), strict=True):
        canvas.add("line", x1=x, x2=x, y1=TOP, y2=bottom, stroke=GRID)
        canvas.text(x, bottom + 18, f"{cost:g}", text_anchor="middle", fill=MUTED)
    caption = "Cost per container" + (" (logarithmic)" if panel.low else "")
    canvas.text(panel.left + WIDTH / 2, bottom + 42, caption, text_anchor="middle")


def _line(canvas: Canvas, panel: Panel, cost: Floats, detection: Floats, **style: str) -> None:
    # Sampling both axes keeps the steep start true and the size apart from the number of vertices.
    by_height = np.interp(np.linspace(0, 1, HEIGHT + 1), detection, cost)
    at = np.union1d(panel.samples(), by_height)
    at = at[at >= max(panel.low, cost[0])]
    # The slope between two all but equal costs can overflow.
    reached = np.interp(at, cost, detection).clip(detection[0], detection[-1])
    points = zip(panel.x(at), _y(reached), strict=True)
    path = " ".join(dict.fromkeys(f"{x:.1f},{y:.1f}" for x, y in points))
    canvas.add("polyline", points=path, fill="none", stroke_width=2, **style)


def _key(canvas: Canvas, x: float, name: str, **style: str) -> None:
    canvas.add("line", x1=x, x2=x + 26, y1=22, y2=22, stroke_width=2, **style)
    canvas.text(x + 34, 26, name)
