"""Finds the policy for a deployment's next version."""

import json
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from cargosieve.errors import InputError
from cargosieve.monitoring import reference
from cargosieve.requests.request import LearnRequest
from cargosieve.schemas import load_request
from service.api.http import formats
from service.api.process.context import context
from service.store import deployments, jobs, results
from service.store.answers import look_up
from service.store.deployments import Source
from service.store.job_record import NotFoundError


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
