"""The warning that a budget seems to be in other units, such as a year's money for a container's.

It is a header, since a policy's document must stay one that every release's router accepts.
"""

from typing import Any

from service.api.process.context import context
from service.store import answers

_NAME = "X-Warning"
HEADER = {_NAME: "Sent if the budget seems to be in other units, as when it cannot bind."}


def headers(job_id: str, target: dict[str, Any]) -> dict[str, str]:
    """For a target that has been looked up on that job."""
    shared = context()
    found = answers.doubts(shared.database, shared.frontiers, job_id, target)
    return {_NAME: found[0]} if found else {}
