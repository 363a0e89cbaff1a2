"""The upper convex hull of a curve, by Andrew's monotone chain."""

from collections.abc import Sequence


def upper_hull(curve: Sequence[Sequence[float]], rounding: float = 0.0) -> list[int]:
    """The corners' indices. Each is above its chord by more than `rounding` of its height."""
    corners: list[int] = []
    for place, (x, y) in enumerate(curve):
        while len(corners) > 1:
            (x0, y0), (x1, y1) = curve[corners[-2]], curve[corners[-1]]
            if (y1 - y0) * (x - x1) - (y - y1) * (x1 - x0) > rounding * y1 * (x - x0):
                break
            corners.pop()
        corners.append(place)
    return corners
