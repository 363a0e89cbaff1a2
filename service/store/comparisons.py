"""Compares stored results: the variants of a study, or any jobs."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from cargosieve.errors import InputError
from cargosieve.policies.lookup import NO_TRAFFIC, Query
from cargosieve.requests.request import OptimizeRequest
from cargosieve.results.comparison import Compared, SinglePolicy, compare
from service.store.answers import WITH_FRONTIER, Answers
from service.store.frontiers import StoredFrontier
from service.store.job_record import STUDY, ConflictError, Job, NotFoundError


def compare_variants(study: Answers, query: Query | None) -> dict[str, Any]:
    if study.kind != STUDY:
        raise ConflictError(
            f"a job of kind '{study.kind}' has no variants: name the jobs to compare it `with`, or "
            "see its /policy"
        )
    variants = study.variants()
    frontiers = {
        str(job.variant): StoredFrontier(study.database, study.cache, job.id, job.number)
        for job in variants
    }
    return _compared(variants, frontiers, query, study.yearly_costs())


def compare_jobs(
    base: Answers, others: Sequence[str], query: Query | None, yearly_costs: Sequence[float] | None
) -> dict[str, Any]:
    """Compares other jobs with `base`. `yearly_costs` has one entry for each of `others`."""
    if len({base.job_id, *others}) <= len(others):
        raise InputError("names a job twice", "/with")
    try:
        answers = [base, *(Answers.of(base.database, base.cache, other) for other in others)]
    except NotFoundError as error:
        raise InputError(str(error), "/with") from None
    jobs = [each.job() for each in answers]
    sources = dict(zip(_titles(jobs), map(_source, answers), strict=True))
    if query is None and any(each.kind in WITH_FRONTIER for each in answers):
        raise InputError("a frontier has many policies; give budget, yearly_budget or detection")
    costs = dict(zip(list(sources)[1:], yearly_costs or (), strict=False))
    for name, source in sources.items():
        if costs.get(name) and source.traffic is None:
            raise InputError("needs the containers in a year, as `traffic`", "/yearly_costs")
        if query and query.yearly_budget is not None and source.traffic is None:
            raise InputError(f"{name} {NO_TRAFFIC}", "/yearly_budget")
    return _compared(jobs, sources, query, costs)


def _compared(
    jobs: Sequence[Job],
    sources: Mapping[str, Compared],
    query: Query | None,
    yearly_costs: Mapping[str, float],
) -> dict[str, Any]:
    document = compare(list(sources.items()), query, yearly_costs)
    for row, job in zip(document["variants"], jobs, strict=True):
        row["job"] = job.id
    return document


def _titles(jobs: Sequence[Job]) -> list[str]:
    """A distinct title for each job: its name, with its id if another job has that name."""
    names = [job.title or job.id for job in jobs]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} ({job.id})"
        for name, job in zip(names, jobs, strict=True)
    ]


def _source(answers: Answers) -> Compared:
    if answers.kind in WITH_FRONTIER:
        return answers.frontier()
    if answers.kind == STUDY:
        raise ConflictError(f"job {answers.job_id} is a study: compare the jobs of its `variants`")
    summary, request = json.loads(answers.summary()), answers.request()
    point = summary["policy"] and summary["policy"]["metrics"]
    if point and isinstance(request, OptimizeRequest):
        bought = sum(request.expansion[n].cost * k for n, k in summary["expansion"].items())
        point["cost"] += bought
        for end in (ends := point.get("intervals", {}).get("cost", {})):
            ends[end] += bought
    return SinglePolicy(point, request.problem.traffic)
