"""Sums over cohorts: runs of visits, in the order in which they began.

How soon a visit ends, or gets its finding, depends on what it holds. So the latest visits to end
are no fair sample, while the latest to begin are. News of a visit goes to the cohort of its *place*
in that order, however late it comes. Old cohorts are merged, so there are only a few dozen.
"""

import base64
import zlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats, Ints

BATCH = 50
"""The visits in a new cohort. Visits that share a place are never parted."""


class Cohorts:
    """Each cohort's first place, `sizes` and `sums`, and the `times` of its first and last news.

    `last` is the highest place so far.
    """

    def __init__(self, shape: tuple[int, ...], state: Mapping[str, Any] | None = None) -> None:
        state = state or {}
        self.last: int = state.get("last", -1)
        self.starts = np.array(state.get("starts", ()), np.int64)
        self.sizes = np.array(state.get("sizes", ()), float)
        self.times = np.array(state.get("times", ()), float).reshape(-1, 2)
        packed = zlib.decompress(base64.b64decode(state["sums"])) if state else b""
        self.sums = np.frombuffer(packed, "<f8").reshape(len(self.starts), *shape).copy()

    def to_dict(self) -> dict[str, Any]:
        sums = base64.b64encode(zlib.compress(self.sums.astype("<f8").tobytes(), 1)).decode()
        lists = {name: getattr(self, name).tolist() for name in ("starts", "sizes", "times")}
        return lists | {"last": self.last, "sums": sums}

    def admit(self, places: Ints, times: Floats, sizes: Floats) -> Ints:
        """Returns the cohort of each place, after opening those that new places need."""
        is_new = places > self.last
        new, which = np.unique(places[is_new], return_inverse=True)
        added, known = np.bincount(which, sizes[is_new], len(new)), self.sizes.sum()
        batches = (known + sizes[~is_new].sum() + added.cumsum() - added).clip(0) // BATCH
        latest = self.sizes[:-1].sum() // BATCH if len(self.starts) else -1
        opened = new[np.diff(batches, prepend=latest) > 0]
        self.starts, self.last = np.append(self.starts, opened), int(places.max(initial=self.last))
        self.sizes = np.append(self.sizes, np.zeros(len(opened)))
        self.times = np.vstack([self.times, np.tile([np.inf, -np.inf], (len(opened), 1))])
        self.sums = np.concatenate([self.sums, np.zeros((len(opened), *self.sums.shape[1:]))])
        cohort = self.holding(places)
        self.sizes += np.bincount(cohort, sizes, len(self.sizes))
        np.minimum.at(self.times[:, 0], cohort, times)
        np.maximum.at(self.times[:, 1], cohort, times)
        return cohort

    def holding(self, places: Ints | int) -> Ints:
        return np.maximum(np.searchsorted(self.starts, places, "right") - 1, 0)

    def after(self, cohort: int) -> int:
        """The first place after a cohort."""
        return int(self.starts[cohort + 1]) if cohort + 1 < len(self.starts) else self.last + 1

    def merge(self, kept: Collection[int]) -> None:
        """Joins neighbours that are small beside all later visits, except at the places `kept`."""
        sizes, starts = self.sizes.tolist(), self.starts.tolist()
        firsts, later, size = [0], 0.0, 0.0
        for cohort in range(len(sizes) - 1, 0, -1):
            size += sizes[cohort]
            if size + sizes[cohort - 1] > later / 2 or starts[cohort] in kept:
                firsts.insert(1, cohort)
                later, size = later + size, 0.0
        begun, latest = self.times.T
        spans = np.minimum.reduceat(begun, firsts), np.maximum.reduceat(latest, firsts)
        self.starts, self.times = self.starts[firsts], np.column_stack(spans)
        self.sizes, self.sums = (np.add.reduceat(x, firsts) for x in (self.sizes, self.sums))


def add_rows(sums: Floats, targets: Ints, rows: Floats) -> None:
    """Adds each row to `sums[target]`. It is `np.add.at`, many times faster."""
    order = np.argsort(targets, kind="stable")
    distinct, firsts = np.unique(targets[order], return_index=True)
    sums[distinct] += np.add.reduceat(rows[order], firsts)
