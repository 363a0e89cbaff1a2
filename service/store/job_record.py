"""The frozen job record, and the store's errors."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Self

from sqlalchemy import Row

from service.store import tables

QUEUED, RUNNING = UNFINISHED = ("queued", "running")
SUCCEEDED, FAILED, CANCELLED = FINISHED = ("succeeded", "failed", "cancelled")
STUDY = "study"


class NotFoundError(LookupError):
    """There is no such job, history, deployment, version or key."""


class ConflictError(Exception):
    """A resource exists, but its state does not allow the operation."""


class UnfinishedError(ConflictError):
    """The job has no result yet."""


class GoneError(Exception):
    """A version is revoked or its name retired. `live` is the version to use instead, if any."""

    def __init__(self, detail: str, live: int | None = None) -> None:
        super().__init__(detail)
        self.live = live


class StaleError(Exception):
    """A precondition failed: the resource has changed since the caller read it."""


class QueueFullError(Exception):
    """The caller has as many jobs waiting as one key may."""


@dataclass(frozen=True)
class Job:
    """A row of `jobs`. `error` is `{code, detail}` on a failed job."""

    number: int
    id: str
    kind: str
    name: str | None
    status: str
    progress: float
    stage: str | None
    gap: float | None
    attempts: int
    error: dict[str, str] | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    created_by: str
    parent_id: str | None
    variant: str | None
    lease_token: str | None
    history: str | None
    metadata: dict[str, Any] | None
    figures: dict[str, Any] | None

    @classmethod
    def of(cls, row: Row[*tuple[Any, ...]]) -> Self:
        """The job in a row of `JOB_COLUMNS`."""
        return cls(*row)

    @property
    def title(self) -> str | None:
        """Its name, with its variant's if it is part of a study."""
        return ": ".join(filter(None, (self.name, self.variant))) or None

    @property
    def finished(self) -> bool:
        return self.status in FINISHED


JOB_COLUMNS = tuple(tables.jobs.c[field.name] for field in fields(Job))
