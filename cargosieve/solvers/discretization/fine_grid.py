"""A sensor on a grid far finer than any solve needs, which bounds it from both sides.

Its *relaxation* is a finite sensor that is at least as informative (Blackwell).
Each piece is written as a sum of two neighbouring *anchors*, columns that stand for the cells, and
of a remainder that reveals the type. Merging the parts by anchor loses nothing, since they are
proportional, and splitting can only add information. With two types the anchors are the slopes of
tangents to the ROC curve. Any anchors give a valid bound; good ones leave a small remainder.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.laws import Law, PlainLaw, Poisson, masses, plain_parts
from cargosieve.solvers.discretization import densities

_FIRST_POINTS = 1000
_FEWEST_POINTS = 18
_PASSES = 5
_MOST_PARTS = 64
_MOST_POINTS = 2**18
# Points times laws and types: about a second of work, and some tens of megabytes.
_MOST_VALUES = 2**22

# A cut inside an interval gains about its mass times its spread of tilts, over this.
_INSIDE_SHARE = 8
_NEGLIGIBLE = 1e-200

# By end and piece: an anchor, and the multiple of it that the piece holds.
Split = tuple[Ints, Floats]


@dataclass(frozen=True, eq=False)
class FineGrid:
    """A real sensor, `masses[type, interval]` with cuts at `edges`, and a relaxation of it.

    `pieces[type, piece]` and `rest[type]` are a sensor at least as good as the real one. In its
    interval, `owner[piece]`, a piece has one shape for every type, and the rest is taken to reveal
    the type. So drawing a reading from the shape of the piece that came up, or from the rest of
    the revealed type, imitates the real sensor. None of this asks how likelihood ratios run.
    """

    edges: Floats
    masses: Floats
    pieces: Floats
    owner: Ints

    @property
    def rest(self) -> Floats:
        return np.asarray(self.masses.sum(axis=1) - self.pieces.sum(axis=1)).clip(0)

    @property
    def better(self) -> Floats:
        """The pieces and the rest as one table of chances, `[type, outcome]`."""
        return np.hstack([self.pieces, np.diag(self.rest)])


def table_grid(probabilities: Floats) -> FineGrid:
    """The grid of a finite sensor, where each outcome is an interval and its own piece."""
    numbers = np.arange(probabilities.shape[1])
    return FineGrid(numbers[1:].astype(np.float64), probabilities, probabilities, numbers)


def law_grid(laws: Sequence[Law], slack: float, monitor: Monitor) -> FineGrid:
    """Builds the grid for each type's law, to lose about `slack` if memory and time allow."""
    parts = [plain_parts(law) for law in laws]
    distinct = list(dict.fromkeys(part for weights in parts for part in weights))
    weights = {part: np.array([own.get(part, 0.0) for own in parts]) for part in distinct}
    most = min(_MOST_POINTS, _MOST_VALUES // (len(distinct) + 4 * len(laws)))
    size = max(_FIRST_POINTS // len(distinct), _FEWEST_POINTS)
    with np.errstate(all="ignore"):
        edges = _edges(np.concatenate([densities.grid(law, size) for law in distinct]), distinct)
        for remaining in range(_PASSES, -1, -1):
            chances, triangles = _weigh(weights, edges, monitor)
            wanted = _parts_wanted(chances[:, 1:-1], triangles.sum(axis=2), slack)
            added = _between(edges, wanted, most - len(edges))
            finer = np.union1d(edges, _edges(added, distinct))
            if len(finer) == len(edges) or not remaining or monitor.out_of_time():
                break
            edges = finer
    pieces = triangles.reshape(len(laws), -1)
    kept = np.flatnonzero(pieces.sum(axis=0) > _NEGLIGIBLE)
    return FineGrid(edges, chances, pieces[:, kept], kept // 4 + 1)


def _weigh(
    weights: dict[PlainLaw, Floats], edges: Floats, monitor: Monitor
) -> tuple[Floats, Floats]:
    """The masses by type and interval; the triangles by type, inner interval, shape and side.

    `weights` holds each plain law's weight in each type.
    """
    types = len(next(iter(weights.values())))
    chances, triangles = np.zeros((types, len(edges) + 1)), np.zeros((types, len(edges) - 1, 2, 2))
    for law, by_type in weights.items():
        monitor.out_of_time()
        own, under = masses(law, edges), densities.lower_bound(law, edges)
        for kind in np.flatnonzero(by_type):
            chances[kind] += by_type[kind] * own
            # Triangles on counts have another shape than triangles on a span.
            triangles[kind, :, int(isinstance(law, Poisson))] += by_type[kind] * under
    return chances, triangles


def _parts_wanted(chances: Floats, triangles: Floats, slack: float) -> Floats:
    """The number of parts to cut each inner interval into. Errors fall with its square."""
    falling, rising = triangles[..., 0], triangles[..., 1]
    rests = np.maximum(chances - falling - rising, 0.0).max(axis=0)
    # The rests add up, and this spread of parts gives the least sum.
    roots = np.cbrt(rests)
    for_rest = roots * np.sqrt(roots.sum() / slack) * (rests.sum() > slack)
    # Where the types' densities tilt differently, a cut may be needed inside the interval.
    tilts, there = (rising - falling) / (rising + falling), chances > 0
    spread = np.where(there, tilts, -1).max(axis=0) - np.where(there, tilts, 1).min(axis=0)
    inside = np.nan_to_num(spread, nan=2.0).clip(0) * chances.max(axis=0) / _INSIDE_SHARE
    for_cuts = np.sqrt(inside / slack)
    return np.asarray(np.maximum(for_rest, np.where(for_cuts > 2, for_cuts, 1.0)))


def _between(edges: Floats, wanted: Floats, room: int) -> Floats:
    """Places at most `room` new points, evenly within each interval."""
    extra = np.ceil(np.minimum(wanted, _MOST_PARTS)) - 1
    counts = (extra * np.clip(room / max(extra.sum(), 1), 0, 1)).astype(np.int64)
    interval = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(1, len(interval) + 1) - (counts.cumsum() - counts)[interval]
    steps = (np.diff(edges) / (counts + 1))[interval]
    return densities.rounded(edges[interval] + place * steps, steps)


def _edges(points: Floats, laws: Sequence[PlainLaw]) -> Floats:
    counting = [isinstance(law, Poisson) for law in laws]
    if not any(counting):
        return np.unique(points)
    counts = np.union1d(np.ceil(points), np.ceil(points) + 1)
    if all(counting):
        return counts
    # Beside a density, a reading of exactly a whole number tells more than those around it.
    return np.unique(np.concatenate([points, counts, np.nextafter(counts, np.inf)]))


def relax(fine: FineGrid, starts: Ints) -> Floats:
    """The relaxed sensor's chances `[type, outcome]`: an outcome for each cell and each type.

    `starts` are the first intervals of the cells.
    """
    cells = np.add.reduceat(fine.masses, starts, axis=1)
    anchors = _shares(cells)
    cell = np.searchsorted(starts, fine.owner, side="right") - 1
    with np.errstate(all="ignore"):
        first = _split(fine.pieces, anchors, cell)
        anchors = anchors * _lowering(fine.pieces, anchors, *first)
        # The first split fits under most pieces by now. A fresh one often fits more closely, and
        # the cell's own anchor alone does for a piece that lacks one of the neighbour's types.
        fresh = _split(fine.pieces, _shares(anchors), cell)
        fresh = fresh[0], fresh[1] / anchors.sum(axis=0)[fresh[0]]
        alone = first[0], np.outer([1.0, 0.0], np.ones(len(cell)))
        ends, parts = _fullest(fine.pieces, anchors, [first, fresh, alone])
    merged = anchors * np.bincount(ends.ravel(), parts.ravel(), len(starts))
    revealed = np.maximum(cells.sum(axis=1) - merged.sum(axis=1), 0.0)
    return np.hstack([merged, np.diag(revealed)])


def _shares(columns: Floats) -> Floats:
    return np.asarray(columns / np.maximum(columns.sum(axis=0), np.finfo(np.float64).tiny))


def _split(pieces: Floats, anchors: Floats, cell: Ints) -> Split:
    """Splits each piece between its cell's anchor and the neighbouring anchor that fits best."""
    shares, own = _shares(pieces), anchors[:, cell]
    sides = np.clip([cell - 1, cell + 1], 0, anchors.shape[1] - 1)
    leans, misfits = [], []
    for side in sides:
        step = anchors[:, side] - own
        # Relative errors count, since one type's share can be 1e-20 of another's.
        weights = 1 / np.maximum(own + shares, 1e-100)
        lean = (weights * step * (shares - own)).sum(axis=0) / (weights * step**2).sum(axis=0)
        leans.append(np.clip(np.nan_to_num(lean), 0.0, 1.0))
        misfits.append((weights * (own + leans[-1] * step - shares) ** 2).sum(axis=0))
    rightwards = misfits[1] < misfits[0]
    lean = np.where(rightwards, leans[1], leans[0])
    ends = np.stack([cell, np.where(rightwards, sides[1], sides[0])])
    return ends, np.stack([1 - lean, lean]) * pieces.sum(axis=0)


def _room(pieces: Floats, anchors: Floats, ends: Ints, parts: Floats) -> Floats:
    """The largest multiple of its split that each piece holds, as `[type, piece]`."""
    taken = (anchors[:, ends] * parts).sum(axis=1)
    return np.where(taken > 0, pieces / taken, np.inf)


def _fullest(pieces: Floats, anchors: Floats, splits: list[Split]) -> Split:
    """Scales each split to fit under its piece, which proves the bound, and keeps the fullest."""
    ends = np.array([own for own, _ in splits])
    parts = np.array([own * _room(pieces, anchors, pair, own).min(axis=0) for pair, own in splits])
    parts = np.where(np.isfinite(parts).all(axis=1, keepdims=True), parts, 0.0)
    best = (parts * anchors.sum(axis=0)[ends]).sum(axis=1).argmax(axis=0)
    each = np.arange(pieces.shape[1])
    return ends[best, :, each].T, parts[best, :, each].T


def _lowering(pieces: Floats, anchors: Floats, ends: Ints, parts: Floats) -> Floats:
    """The factors `[type, anchor]` that bring the lines between anchors under the pieces.

    Lowering an anchor reveals some of its mass of one type; leaving it reveals some of every piece
    that lies under it. The two balance at a quantile of the room, so stray pieces do not count.
    """
    anchor, mass = ends.ravel(), parts.ravel()
    held = np.bincount(anchor, mass, anchors.shape[1])
    factors = np.ones_like(anchors)
    for kind, room in enumerate(np.tile(_room(pieces, anchors, ends, parts), 2)):
        order = np.lexsort((room, anchor))
        fraction = np.nan_to_num(mass / held[anchor])[order]
        under = fraction.cumsum() - fraction
        under -= under[np.searchsorted(anchor[order], anchor[order])]
        past = order[under + fraction > anchors[kind, anchor[order]]]
        np.minimum.at(factors[kind], anchor[past], room[past])
    return factors
