"""Runs a task in the subprocess: saves the files, starts it, and returns its answer."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cargosieve.common import input_limits
from cargosieve.documents import TooLargeError
from cargosieve.errors import Fault, InputError

ADVICE = "use the command line with no server, which has no such limit, or send a part of it"

Files = dict[str, list[tuple[str, bytes]]]
"""A task's files: for each form field, the name and content of each file."""


class Upload(NamedTuple):
    """An uploaded file. `name` is the client's name for it, and is never used as a path."""

    field: str
    name: str
    parts: Iterable[bytes]


def run_task(task: str, options: Mapping[str, Any], uploads: Iterable[Upload]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="cargosieve-upload-") as folder:
        files = []
        for number, (field, name, parts) in enumerate(uploads):
            with Path(folder, str(number)).open("wb") as copy:
                copy.writelines(parts)
            files.append([field, name, copy.name])
        answer = _ask({"task": task, "options": options, "files": files})
    if "faults" in answer:
        kind = TooLargeError if answer["too_large"] else InputError
        raise kind(Fault(*fault) for fault in answer["faults"])
    reply: dict[str, Any] = answer["reply"]
    return reply


def _ask(task: Mapping[str, Any]) -> Any:
    # The child needs no secrets. Idle BLAS threads would count against its memory limit.
    environ = {k: v for k, v in os.environ.items() if not k.startswith("CARGOSIEVE_")}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "service.uploads.child"],
            input=json.dumps(task).encode(),
            capture_output=True,
            env=environ | {"OPENBLAS_NUM_THREADS": "1"},
            timeout=input_limits.MAX_IMPORT_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        detail = f"reading the file takes over {input_limits.MAX_IMPORT_SECONDS} s; {ADVICE}"
        raise TooLargeError(detail, "/file") from None
    if done.returncode:
        where = done.stdout.decode(errors="replace")[-2000:]
        raise RuntimeError(f"reading an upload ended with status {done.returncode}: {where}")
    return json.loads(done.stdout)
