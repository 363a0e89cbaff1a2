"""A few figures as bars, in panels side by side."""

from collections.abc import Sequence
from typing import NamedTuple

from cargosieve.rendering.svg.canvas import GRID, Canvas

WIDTH, GAP, TOP, ROW, THICKNESS = 430, 50, 34, 40, 14


class Bar(NamedTuple):
    """One bar. `words` is its `value` as text."""

    name: str
    value: float
    words: str
    colour: str


class Group(NamedTuple):
    """A panel of bars, which a value of `full` fills."""

    title: str
    bars: Sequence[Bar]
    full: float


def bar_chart(title: str, groups: Sequence[Group]) -> str:
    canvas = Canvas(title)
    for place, group in enumerate(groups):
        left = place * (WIDTH + GAP)
        canvas.text(left, 20, group.title, font_size=16, font_weight="bold")
        for row, bar in enumerate(group.bars):
            y, length = TOP + row * ROW + 18, WIDTH * bar.value / (group.full or 1)
            canvas.text(left, y - 5, bar.name)
            canvas.text(left + WIDTH, y - 5, bar.words, text_anchor="end", font_weight="bold")
            canvas.add("rect", x=left, y=y, width=WIDTH, height=THICKNESS, fill=GRID)
            canvas.add("rect", x=left, y=y, width=length, height=THICKNESS, fill=bar.colour)
    rows = max(len(group.bars) for group in groups)
    return canvas.finish(len(groups) * (WIDTH + GAP) - GAP, TOP + rows * ROW)
