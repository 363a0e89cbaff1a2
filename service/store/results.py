"""Saving a job's result, and reading its documents back."""

import json
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import Any

from sqlalchemy import Column, Connection, Table, insert, select

from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.results.comparison import FIGURES
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult, Result
from cargosieve.trees.forest import Forest, NodeSource
from cargosieve.trees.packing import (
    PAGE_NODES,
    StoredFallback,
    StoredModel,
    pack_forest,
    pack_model,
)
from cargosieve.trees.scored import ScoredForest
from service.store import job_counters, tables
from service.store.engines import translated
from service.store.job_record import Job, NotFoundError
from service.store.policies import pack_policy

DELETED = "the job has been deleted"
_VERTICES_AT_ONCE = 10_000


def save(connection: Connection, job: Job, result: Result) -> None:
    """Writes the whole result. Call it in the transaction that marks the job as succeeded."""
    frontier = result.frontier if isinstance(result, FrontierResult) else None
    policy = getattr(result, "policy", None)
    summary = result.summary()
    if frontier is not None:
        summary["vertex_count"] = len(frontier)
    row = {
        "job": job.number,
        "summary": json.dumps(summary, allow_nan=False),
        "policy": None if policy is None else pack_policy(policy),
        "model": None if frontier is None else pack_model(_stored_model(frontier)),
    }
    connection.execute(insert(tables.results), row)
    if frontier is not None:
        pages = (
            page
            for own in _forests(frontier)
            if isinstance(own, Forest)
            for _, page in pack_forest(own)
        )
        _insert_many(connection, tables.forest_pages, ((job.number, *p) for p in enumerate(pages)))
        _insert_many(connection, tables.vertices, _vertex_rows(job, frontier))
    job_counters.count_solve(connection, job.kind, result.stats.get("seconds", 0.0))


def figures(result: Result) -> dict[str, Any] | None:
    """The headline metrics of the result's policy, or of its frontier's last vertex."""
    point = _headline(result)
    return point and point | ({"weighted": True} if result.weighted else {})


def _headline(result: Result) -> dict[str, Any] | None:
    if isinstance(result, FrontierResult):
        last, _ = result.frontier.around("number", len(result.frontier))
        return None if last is None else with_yearly_cost(last.to_dict(), result.frontier.traffic)
    if (policy := getattr(result, "policy", None)) is None:
        return None
    point = {name: getattr(policy.metrics, name) for name in FIGURES}
    if yearly := policy.metrics.yearly:
        point["yearly"] = {name: value for name, value in yearly.items() if name != "containers"}
    return point


def request(connection: Connection, job: Job) -> str:
    """The job's request, as JSON text."""
    return str(part(connection, job.number, tables.requests.c.document))


def summary(connection: Connection, job: Job) -> str:
    """A succeeded job's result without its vertices, as JSON text. A study has none of its own."""
    return str(part(connection, job.number, tables.results.c.summary))


def part(connection: Connection, job_number: int, column: Column[Any]) -> Any:
    row = connection.execute(select(column).where(column.table.c.job == job_number)).first()
    if row is None:
        raise NotFoundError(DELETED)
    return row[0]


def _forests(frontier: Frontier) -> list[NodeSource | ScoredForest]:
    """The frontier's forest and then its fall-backs', in the order in which pages are numbered."""
    return [frontier.forest, *(own.nodes for own in frontier._fallbacks)]


def _stored_model(frontier: Frontier) -> StoredModel:
    forests = _forests(frontier)
    scored = [own if isinstance(own, ScoredForest) else None for own in forests]
    ends = accumulate(
        -(-len(own) // PAGE_NODES) if isinstance(own, Forest) else 0 for own in forests
    )
    fallbacks = [
        StoredFallback(*own[:4], first, StoredModel(own.model, trees, own.mixes))
        for own, first, trees in zip(frontier._fallbacks, ends, scored[1:], strict=False)
    ]
    return StoredModel(frontier.model, scored[0], frontier._mixes, fallbacks)


def _vertex_rows(job: Job, frontier: Frontier) -> Iterator[tuple[Any, ...]]:
    figures = frontier.cost, frontier.detection, frontier.false_alarm_rate, frontier.miss_cost
    for start in range(0, len(frontier), _VERTICES_AT_ONCE):
        end = start + _VERTICES_AT_ONCE
        columns = [column[start:end].tolist() for column in (*figures, frontier.roots)]
        for number, vertex in enumerate(zip(*columns, strict=True), start):
            yield job.number, number, *vertex


def _insert_many(connection: Connection, table: Table, rows: Iterator[tuple[Any, ...]]) -> None:
    """Bulk-inserts rows given in column order: by executemany on SQLite, by COPY on PostgreSQL."""
    names = ", ".join(table.c.keys())
    if connection.dialect.name == "sqlite":
        statement = f"INSERT INTO {table.name} ({names}) VALUES ({', '.join('?' * len(table.c))})"
        while some := list(islice(rows, _VERTICES_AT_ONCE)):
            connection.exec_driver_sql(statement, some)
        return
    driver: Any = connection.connection.driver_connection
    # In batches, since the server is silent, and could time out, while it checks foreign keys.
    while some := list(islice(rows, _VERTICES_AT_ONCE)):
        with (
            translated(connection.dialect),
            driver.cursor().copy(f"COPY {table.name} ({names}) FROM STDIN") as copy,
        ):
            for row in some:
                copy.write_row(row)
