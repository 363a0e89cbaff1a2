"""A relaxation of a continuous sensor: a finite one that is at least as informative (Blackwell).

Each piece is written as a sum of two neighbouring *anchors*, columns that stand for the cells, and
of a remainder that reveals the type. Merging the parts by anchor loses nothing, since they are
proportional, and splitting can only add information. With two types the anchors are the slopes of
tangents to the ROC curve. Any anchors give a valid bound; good ones leave a small remainder.
"""

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.discretization.fine_grid import FineGrid

# By end and piece: an anchor, and the multiple of it that the piece holds.
Split = tuple[Ints, Floats]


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
