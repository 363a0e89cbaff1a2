"""Stored frontiers. A lookup reads two vertices and their trees' pages, and solves nothing."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, func, literal_column, select

from cargosieve.errors import NoPolicyError
from cargosieve.policies.extraction import extract
from cargosieve.policies.fallbacks import FallbackFrontier, looked_up
from cargosieve.policies.lookup import Axis, Query, choose
from cargosieve.policies.policy import Policy
from cargosieve.policies.uncertainty.band import band_of
from cargosieve.problems.model import Model
from cargosieve.problems.operations import Traffic
from cargosieve.trees.forest import Mix, Vertex
from cargosieve.trees.graph import Metrics
from cargosieve.trees.packing import PagedForest, StoredFallback, StoredModel, unpack_model
from cargosieve.trees.plan import Plan
from service.store import results
from service.store import tables as t
from service.store.cache import Cache
from service.store.database import Database
from service.store.job_record import NotFoundError
from service.store.prepared_reads import Prepared

_LAST_NUMBER = 2**31 - 1
_VERTICES_AT_ONCE = 20_000
# A model's Python objects take about this many times the bytes of its stored form.
_MODEL_GROWTH = 3
_VERTEX = select(*(t.vertices.c[name] for name in Vertex._fields))


def _around(axis: Axis) -> Prepared:
    """The query for the two vertices around a value.

    It finds the job by id, so a deleted job gives no rows.
    """
    job = select(t.jobs.c.number).where(t.jobs.c.id == bindparam("id")).scalar_subquery()
    column, number, of_job = t.vertices.c[axis], t.vertices.c.number, t.vertices.c.job == job
    below = select(number).where(of_job, column <= bindparam("value"))
    # A literal LIMIT: with a parameter, PostgreSQL would plan the statement again for each call.
    last = below.order_by(column.desc(), number.desc()).limit(literal_column("1")).correlate(None)
    from_there = _VERTEX.where(of_job, number >= func.coalesce(last.scalar_subquery(), 0))
    return Prepared(from_there.order_by(number).limit(literal_column("2")))


_AROUND = {axis: _around(axis) for axis in ("number", "cost", "detection", "miss_cost")}


@dataclass(frozen=True)
class StoredFrontier:
    """A job's frontier. If the job is deleted meanwhile, a read raises `NotFoundError`.

    The cache is keyed by the job's id, since its number can be reused after a restore.
    """

    database: Database
    cache: Cache
    job_id: str
    job_number: int

    def policy(self, query: Query) -> Policy:
        policy = self._extracted(query)
        return looked_up(policy, query, list(map(self._fallback, self._stored_model().fallbacks)))

    def _extracted(self, query: Query) -> Policy:
        mix = [(weight, vertex.root) for weight, vertex in choose(self, query)]
        model, scored, mixes, _ = self._stored_model()
        return extract(model, scored or PagedForest(self._pages), mix, mixes)

    def _fallback(self, own: StoredFallback) -> FallbackFrontier:
        def pages(numbers: Collection[int]) -> dict[int, bytes]:
            found = self._pages([own.first_page + number for number in numbers])
            return {number - own.first_page: page for number, page in found.items()}

        model, scored, mixes, _ = own.stored
        return FallbackFrontier(*own[:4], model, scored or PagedForest(pages), mixes)

    def band(self, learned: bool = False) -> list[dict[str, Any]]:
        """About a dozen vertices with their intervals, if it is `learned` or has trials."""

        def made() -> tuple[list[dict[str, Any]], int]:
            band = band_of(self, lambda query: self._extracted(query).metrics)
            return band, _MODEL_GROWTH * len(repr(band))

        estimated = learned or self.model().operations.trials
        return self.cache.made((self.job_id, "band"), made) if estimated else []

    def model(self) -> Model:
        return self._stored_model().model

    @property
    def traffic(self) -> Traffic | None:
        return self.model().operations.traffic

    @property
    def _mixes(self) -> Sequence[Mix] | Plan:
        return self._stored_model().mixes

    def around(self, axis: Axis, value: float) -> tuple[Vertex | None, Vertex | None]:
        # Compared with a float, the integer column would lose its index.
        bound = math.floor(min(max(value, -1), _LAST_NUMBER)) if axis == "number" else value
        rows = self.database.prepared.rows(_AROUND[axis], id=self.job_id, value=bound)
        if not rows:
            with self.database.read() as connection:
                results.part(connection, self.job_number, t.results.c.job)
            return None, None
        first, *rest = map(Vertex._make, rows)
        if getattr(first, axis) > value:
            return None, first
        return first, rest[0] if rest else None

    def span(self, first: int, count: int) -> list[Vertex]:
        """Up to `count` vertices, from number `first` on."""
        number, of_job = t.vertices.c.number, t.vertices.c.job == self.job_number
        wanted = _VERTEX.where(of_job, number >= min(first, _LAST_NUMBER)).order_by(number)
        with self.database.read() as connection:
            rows = connection.execute(wanted.limit(count)).all()
        return list(map(Vertex._make, rows))

    def __iter__(self) -> Iterator[Vertex]:
        last, _ = self.around("number", math.inf)
        if last is None:
            raise NoPolicyError
        for first in range(0, last.number + 1, _VERTICES_AT_ONCE):
            if not (some := self.span(first, _VERTICES_AT_ONCE)):
                raise NotFoundError(results.DELETED)
            yield from some

    def _with_trials(self, query: Query) -> Metrics | None:
        return self._extracted(query).metrics if self.model().operations.trials else None

    def _stored_model(self) -> StoredModel:
        return self.cache.made((self.job_id, "model"), self._read_model)

    def _read_model(self) -> tuple[StoredModel, int]:
        with self.database.read() as connection:
            packed = results.part(connection, self.job_number, t.results.c.model)
        return unpack_model(packed), _MODEL_GROWTH * len(packed)

    def _pages(self, numbers: Collection[int]) -> dict[int, bytes]:
        pages = {number: self.cache.get((self.job_id, number)) for number in numbers}
        if missing := [number for number, page in pages.items() if page is None]:
            stored = t.forest_pages.c
            wanted = (stored.job == self.job_number, stored.number.in_(missing))
            with self.database.read() as connection:
                rows = connection.execute(select(stored.number, stored.page).where(*wanted)).all()
            if len(rows) < len(missing):
                raise NotFoundError(results.DELETED)
            for number, page in rows:
                pages[number] = page
                self.cache.put((self.job_id, number), page, len(page))
        return pages
