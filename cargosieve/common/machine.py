"""The cores and memory that this process may use: the machine's, or its cgroup's if less.

Containers and systemd both set limits through cgroups, of version 1 or 2. A limit on any of a
cgroup's ancestors binds it too.
"""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")


def usable_cores() -> int:
    affinity = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min([len(affinity) or os.cpu_count() or 1, *_cpu_quotas(_PROCESS)])


def total_memory() -> int:
    """The memory that this process may use, in bytes."""
    import psutil

    files = (folder / name for folder in _cgroups(_PROCESS, "memory") for name in _MEMORY_FILES)
    limits = (int(word) for file in files for word in _words(file) if word.isdecimal())
    return min([psutil.virtual_memory().total, *limits])


@cache
def _cpu_quotas(process: Path) -> list[int]:
    quotas = []
    for folder in _cgroups(process, "cpu"):
        version_1 = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        with suppress(ValueError):  # No such files, or the word "max".
            quota, period = map(int, _words(folder / "cpu.max") or version_1)
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return quotas


@cache
def _cgroups(process: Path, controller: str) -> list[Path]:
    """The folders of the process's own cgroup and of its ancestors, as far as they are mounted."""
    own = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    folders = []
    for line in _text(process / "mountinfo").splitlines():
        mount, _, about = line.partition(" - ")
        kind, *_, options = about.split()
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            root, place = mount.split()[3:5]
            inside = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            folders += [Path(place, part) for part in (inside, *inside.parents)]
    return folders


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
