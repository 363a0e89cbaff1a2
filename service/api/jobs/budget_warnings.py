"""The warning that a budget seems to be in the wrong units, such as yearly for per container.

It is a header, since a policy's document must stay one that every release's router accepts.
"""

from typing import Any

from service.api.process.context import context
from service.store import answers

_NAME = "X-Warning"
HEADER = {_NAME: "Sent if the target seems to be in other units, as when a budget cannot bind."}


def headers(job_id: str, target: dict[str, Any]) -> dict[str, str]:
    """The warning header, if any, for a target that was already looked up on this job."""
    shared = context()
    found = answers.doubts(shared.database, shared.frontiers, job_id, target)
    return {_NAME: found[0]} if found else {}
