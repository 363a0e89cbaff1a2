"""Reads the result, frontier and policies of a job that has succeeded."""

import json
from dataclasses import dataclass, replace
from typing import Any, Self

from sqlalchemy import Column, bindparam, select

from cargosieve.errors import InputError
from cargosieve.policies.lookup import Query
from cargosieve.policies.policy import Policy
from cargosieve.requests.request import FrontierRequest, LearnRequest, Request
from cargosieve.results import study
from cargosieve.schemas import load_request
from cargosieve.schemas.limit_checks import DOUBTED, doubts_of_target
from service.store import jobs, results, tables
from service.store.cache import Cache
from service.store.database import Database
from service.store.frontiers import StoredFrontier
from service.store.job_record import (
    FAILED,
    STUDY,
    SUCCEEDED,
    ConflictError,
    Job,
    NotFoundError,
    UnfinishedError,
)
from service.store.policies import unpack_policy
from service.store.prepared_reads import Prepared

_JOBS = tables.jobs.c
_SUCCEEDED = Prepared(
    select(_JOBS.number, _JOBS.kind).where(_JOBS.id == bindparam("id"), _JOBS.status == SUCCEEDED)
)
WITH_FRONTIER = (FrontierRequest.kind, LearnRequest.kind)
_WHERE_TO_LOOK = {
    **dict.fromkeys(WITH_FRONTIER, "/frontier and /policy"),
    "optimize": "/result and /policy",
    "evaluate": "/result and /policy",
    STUDY: "/comparison, and the jobs under its `variants`",
}


@dataclass(frozen=True)
class Answers:
    database: Database
    cache: Cache
    job_id: str
    number: int
    kind: str

    @classmethod
    def of(cls, database: Database, cache: Cache, job_id: str) -> Self:
        """Finds a job's answers.

        Raises `NotFoundError`, or `ConflictError` if it has not succeeded.
        """
        for number, kind in database.prepared.rows(_SUCCEEDED, id=job_id):
            return cls(database, cache, job_id, number, kind)
        with database.read() as connection:
            job = jobs.get(connection, job_id)
        if job.status != SUCCEEDED:
            raise _no_result(job)
        return cls(database, cache, job_id, job.number, job.kind)

    def summary(self) -> str:
        """The result without vertices, as JSON text."""
        own: str = self._part(tables.results.c.summary)
        return json.dumps(self._study_summary(json.loads(own))) if self.kind == STUDY else own

    def frontier(self) -> StoredFrontier:
        if self.kind not in WITH_FRONTIER:
            raise self.has_no("frontier")
        return StoredFrontier(self.database, self.cache, self.job_id, self.number)

    def band(self) -> list[dict[str, Any]]:
        return self.frontier().band(learned=self.kind == "learn")

    def policy(self, target: dict[str, Any]) -> Policy:
        """Looks up a policy.

        `target` holds a `Query`'s fields for a frontier, by default its request's. Other kinds
        take none.
        """
        if self.kind in WITH_FRONTIER:
            if target.keys() <= {"pure"}:
                target = {**self.request().target, **target}
            return self.frontier().policy(Query(**target))
        if self.kind == STUDY:
            raise self.has_no("policy")
        for field in (field for field, value in target.items() if value is not False):
            detail = f"a job of kind '{self.kind}' has one policy, so leave this out"
            raise InputError(detail, f"/{field}")
        packed = self._part(tables.results.c.policy)
        if packed is None:
            raise ConflictError("the job found no policy that keeps its limits: see its /result")
        return unpack_policy(packed)

    def job(self) -> Job:
        with self.database.read() as connection:
            return jobs.get(connection, self.job_id)

    def request(self) -> Request:
        """The job's request, with the problem named as the job is now."""
        request = load_request(json.loads(self._part(tables.requests.c.document)))
        return replace(request, problem=replace(request.problem, name=self.job().title))

    def yearly_costs(self) -> dict[str, float]:
        """The yearly cost of each variant of a study, by name."""
        return dict(json.loads(self._part(tables.results.c.summary)).get("yearly_costs", {}))

    def own_yearly_cost(self) -> float:
        """What a study's variant costs in a year, beside its policy. For any other job, 0."""
        job = self.job()
        if job.parent_id is None:
            return 0.0
        with self.database.read() as connection:
            own = json.loads(results.summary(connection, jobs.get(connection, job.parent_id)))
        return float(own.get("yearly_costs", {}).get(job.variant, 0.0))

    def _part(self, column: Column[Any]) -> Any:
        with self.database.read() as connection:
            return results.part(connection, self.number, column)

    def variants(self) -> list[Job]:
        with self.database.read() as connection:
            variants = jobs.children(connection, [self.job_id])
        if not variants:
            raise NotFoundError(results.DELETED)
        return variants

    def _study_summary(self, own: dict[str, Any]) -> dict[str, Any]:
        variants = self.variants()
        with self.database.read() as connection:
            parts = [(str(j.variant), json.loads(results.summary(connection, j))) for j in variants]
        document = study.summarise(parts)
        document["warnings"] = list(dict.fromkeys([*own["warnings"], *document["warnings"]]))
        for entry, job in zip(document["variants"], variants, strict=True):
            entry["job"] = job.id
        return document

    def has_no(self, thing: str) -> ConflictError:
        where = _WHERE_TO_LOOK[self.kind]
        return ConflictError(f"a job of kind '{self.kind}' has no {thing}: see its {where}")


def look_up(database: Database, cache: Cache, job_id: str, target: dict[str, Any]) -> Policy:
    """Looks up a job's policy. On a cached frontier this takes one query."""
    return _cached_answers(database, cache, job_id).policy(target)


def doubts(database: Database, cache: Cache, job_id: str, target: dict[str, Any]) -> list[str]:
    """Warnings that a target, already looked up, may not mean what it was taken to."""
    if target.keys().isdisjoint(DOUBTED):
        return []
    if (answers := _cached_answers(database, cache, job_id)).kind not in WITH_FRONTIER:
        return []
    model = answers.frontier().model()
    return [f"{name}: {doubt}" for name, doubt in doubts_of_target(model, target).items()]


def _cached_answers(database: Database, cache: Cache, job_id: str) -> Answers:
    answers: Answers | None = cache.get((job_id, "answers"))
    if answers is None:
        answers = Answers.of(database, cache, job_id)
        if answers.kind in WITH_FRONTIER:
            cache.put((job_id, "answers"), answers, 0)
    return answers


def _no_result(job: Job) -> ConflictError:
    if not job.finished:
        return UnfinishedError(f"the job is {job.status}: wait for it with ?wait=SECONDS")
    if job.status == FAILED and job.error:
        return ConflictError(f"the job failed, so it has no result: {job.error['detail']}")
    return ConflictError(f"the job was {job.status}, so it has no result")
