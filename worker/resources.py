"""How much of the machine one job may use."""

from contextlib import suppress
from pathlib import Path

import psutil

from cargosieve.common.monitor import usable_cores
from service.settings import Settings

MEGABYTE = 2**20

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SHARE_FOR_JOBS = 0.7


def memory_cap(settings: Settings, concurrency: int) -> int:
    """In bytes. By default a worker's jobs together stay clear of the kernel's own killer."""
    if settings.job_memory_mb is not None:
        return settings.job_memory_mb * MEGABYTE
    return int(_SHARE_FOR_JOBS * _total_memory() / concurrency)


def solver_threads(settings: Settings, processes_on_host: int) -> int:
    return settings.solver_threads or max(1, usable_cores() // max(1, processes_on_host))


def _total_memory() -> int:
    limits = [psutil.virtual_memory().total]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # No such controller, or the word "max".
            limits.append(int(Path(name).read_text()))
    return min(limits)
