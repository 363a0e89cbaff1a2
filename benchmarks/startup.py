"""How long whole commands take, with the kernels compiled and with none; and compiling them."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import best_of, table

CASES = Path(__file__).parents[1] / "tests" / "cases"
COMMANDS = [
    (["--help"], 0.3),
    (["solve", "four-sensors-2-bins.json", "--detection", "0.815"], 1.5),
    (["solve", "capacity-2-bins.json"], 1.5),
]
FIRST_SOLVES = (
    "four-sensors-2-bins",
    "four-sensors-7-bins",
    "capacity-2-bins",
    "port-types",
    "four-sensors",
)


def seconds(arguments: list[str]) -> float:
    command = [str(Path(sys.executable).with_name("cargosieve")), *arguments]
    return best_of(lambda: subprocess.run(command, cwd=CASES, check=True, capture_output=True), 5)


def cpu_seconds(command: list[str], *, cold: bool, folder: Path = CASES) -> float:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | ({"NUMBA_CACHE_DIR": cache} if cold else {})
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def first_solves() -> Iterator[list[object]]:
    for name in FIRST_SOLVES:
        command = [str(Path(sys.executable).with_name("cargosieve")), "solve", f"{name}.json"]
        cold, warm = (cpu_seconds(command, cold=cold) for cold in (True, False))
        yield [name, cold, warm, cold / warm]


def compiling() -> Iterator[list[object]]:
    """RELEASE_CHECKOUT is a folder that holds release 1.0."""
    command = [sys.executable, "-c", "from cargosieve.solvers import dispatch; dispatch.warm_up()"]
    for name, folder in (("Now", os.getcwd()), ("Release 1.0", os.environ.get("RELEASE_CHECKOUT"))):
        if folder:
            started = time.perf_counter()
            cpu = cpu_seconds(command, cold=True, folder=Path(folder))
            yield [name, time.perf_counter() - started, cpu]


def main() -> None:
    rows = ([f"`{' '.join(words)}`", seconds(words), target] for words, target in COMMANDS)
    table("Start-up", ["Command", "Seconds", "Target"], rows)
    headers = ["Request", "Nothing compiled", "Compiled", "Ratio"]
    table("The first solve, in CPU seconds (target: 4 times, if small)", headers, first_solves())
    table("Compiling every kernel (target: half)", ["Version", "Seconds", "CPU"], compiling())


if __name__ == "__main__":
    main()
