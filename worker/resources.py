"""How much of the machine one job may use."""

from cargosieve.common.machine import total_memory, usable_cores
from service.settings import Settings

MEGABYTE = 2**20

_SHARE_FOR_JOBS = 0.7


def memory_cap(settings: Settings, concurrency: int) -> int:
    """A job's memory limit in bytes.

    The default keeps all jobs clear of the kernel's OOM killer.
    """
    if settings.job_memory_mb is not None:
        return settings.job_memory_mb * MEGABYTE
    return int(_SHARE_FOR_JOBS * total_memory() / concurrency)


def solver_threads(settings: Settings, processes_on_host: int) -> int:
    return settings.solver_threads or max(1, usable_cores() // max(1, processes_on_host))
