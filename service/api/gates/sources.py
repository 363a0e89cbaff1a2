"""Finds the policy for a deployment's next version, and warns of what it lacks."""

import json
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from cargosieve.errors import InputError
from cargosieve.monitoring import reference
from cargosieve.rendering.notation import is_weighted, percent
from cargosieve.requests.request import LearnRequest
from cargosieve.schemas import load_request
from cargosieve.trees.fallbacks import NO_FALLBACK, in_words
from service.api.gates.outages import outage_warnings
from service.api.http import formats
from service.api.process.context import context
from service.store import deployments, jobs, outages, results
from service.store.answers import look_up
from service.store.deployments import Source
from service.store.job_record import NotFoundError
from service.store.policies import unpack_policy

# Warn if detection drops by this much, or to below this fraction of the live version's.
_WARNING_DROP, _WARNING_RATIO = 0.1, 0.5


def source_of(name: str, change: dict[str, Any]) -> Source:
    shared, target = context(), formats.target_in(change)
    if "version" in change:
        with shared.database.read() as connection:
            old = deployments.from_version(connection, name, change["version"])
            return old._replace(reference=old.reference or _reference(connection, old.job_id))
    try:
        policy = look_up(shared.database, shared.frontiers, change["job"], target)
    except NotFoundError as error:
        raise InputError(str(error), "/job") from None
    with shared.database.read() as connection:
        expected = _reference(connection, change["job"])
    return deployments.from_job(policy, change["job"], target, expected)


def warnings_for(connection: Connection, name: str, source: Source) -> list[str]:
    lacking = source.metrics.get("outages_without_fallback", ())
    warnings = [
        f"with {in_words(own)}, no policy keeps the limits. {NO_FALLBACK}" for own in lacking
    ]
    if down := outages.current(connection, name):
        warnings += outage_warnings(unpack_policy(source.policy), down)
    return [*_weaker(connection, name, source), *warnings]


def _weaker(connection: Connection, name: str, source: Source) -> list[str]:
    with suppress(NotFoundError):
        live = deployments.get(connection, name)
        before, after = live.metrics["detection"], source.metrics["detection"]
        if not live.retired_at and (
            before - after >= _WARNING_DROP or after < _WARNING_RATIO * before
        ):
            found = f"detects {percent(after)} of threats, far fewer"
            if is_weighted(source.metrics):
                found = f"stops {percent(after)} of the harm, far less"
            return [f"this policy {found} than the {percent(before)} of version {live.version}"]
    return []


def _reference(connection: Connection, job_id: str) -> dict[str, Any] | None:
    """The distribution of readings that the job assumed, which drift alerts compare against.

    None if the job is gone, or if this release would refuse its request.
    """
    with suppress(NotFoundError, InputError):
        job = jobs.get(connection, job_id)
        if job.kind == LearnRequest.kind:
            found: dict[str, Any] = json.loads(results.summary(connection, job))["report"]
            return found.get("reference")
        problem = load_request(json.loads(results.request(connection, job))).problem
        return reference.of_problem(problem).to_dict()
    return None
