"""The subprocess: one task on standard input, one answer on standard output, both JSON."""

import json
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError
from cargosieve.errors import InputError
from cargosieve.importing.imported import Document
from service.uploads import history_tasks, import_tasks
from service.uploads.launching import ADVICE, Files

_TASKS: dict[str, Callable[[Document, Files], Document]] = {
    "preview": import_tasks.columns,
    "roc": import_tasks.roc,
    "readings": import_tasks.readings,
    "snsrtree": import_tasks.snsrtree,
    "findings": import_tasks.findings,
    "describe": history_tasks.describe,
    "describe_again": history_tasks.describe_again,
    "learn": history_tasks.check_learning,
    "backtest": history_tasks.run_backtest,
}


def answer(task: Document) -> Document:
    try:
        files: Files = {}
        for field, name, path in task["files"]:
            files.setdefault(field, []).append((name, Path(path).read_bytes()))
        return {"reply": _TASKS[task["task"]](task["options"], files)}
    except InputError as error:
        return {"faults": error.errors, "too_large": isinstance(error, TooLargeError)}
    except MemoryError:
        most = input_limits.MAX_IMPORT_MEMORY // input_limits.MIB
        detail = f"reading the file takes over {most:,} MiB of memory; {ADVICE}"
        return {"faults": [("/file", detail)], "too_large": True}


def _confine() -> None:
    """Lowers this process's priority and limits its memory and CPU time.

    The CPU limit ends a child whose parent was killed.
    """
    if sys.platform == "win32":
        return
    import resource

    os.nice(5)
    for kind, most in (
        (resource.RLIMIT_AS, input_limits.MAX_IMPORT_MEMORY),
        (resource.RLIMIT_CPU, 2 * input_limits.MAX_IMPORT_SECONDS),
    ):
        # A lower limit may be in force already, and macOS has none on address space.
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (most, most))


def main() -> None:
    _confine()
    try:
        print(json.dumps(answer(json.load(sys.stdin)), allow_nan=False))
    except Exception as error:
        # This goes to the log, so it leaves out the error's text, which may quote the file.
        print(type(error).__name__, *traceback.format_tb(error.__traceback__))
        sys.exit(1)


if __name__ == "__main__":
    main()
