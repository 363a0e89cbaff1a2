"""The failures that a worker can record for a job, each with advice for the user."""

from cargosieve.errors import InputError, SolveError
from cargosieve.requests.request import LearnRequest
from service.store.leases import Failure
from worker.resources import MEGABYTE


def of_error(error: Exception, memory_cap: int, kind: str) -> Failure:
    if isinstance(error, InputError):
        return Failure("invalid_request", str(error))
    if isinstance(error, SolveError):
        return Failure("unsolved", str(error))
    if isinstance(error, MemoryError):
        return out_of_memory(memory_cap, kind)
    return Failure(
        "internal",
        f"a fault in cargosieve ({type(error).__name__}); the worker's log has its place, "
        "under this job's id",
    )


def out_of_memory(memory_cap: int, kind: str) -> Failure:
    return Failure(
        "out_of_memory",
        f"it needs more memory than the {memory_cap // MEGABYTE} MB that a job may use; "
        f"{_shrink(kind)}, or raise CARGOSIEVE_JOB_MEMORY_MB on the workers",
    )


def overdue(time_limit: float, kind: str) -> Failure:
    return Failure(
        "time_limit",
        f"it had no answer at its time limit of {time_limit:g} s; raise `time_limit`, or "
        f"{_shrink(kind)}",
    )


def not_stored(cause: str) -> Failure:
    return Failure(
        "not_stored",
        f"it was solved, but the database would not take the result ({cause}); "
        "free some space, as with `cargosieve prune`, and submit it again",
    )


def _shrink(kind: str) -> str:
    if kind == LearnRequest.kind:
        return "use fewer columns or rows, or the model `scorecard`"
    return "use a larger `tolerance`, a `max_depth`, or fewer sensors or labels"
