"""The time and memory that learning takes, and how fast a learned policy routes.

CUSTOMS_CSV is the training file of the public customs data; without it, that row is left out.
ROWS is the size of the generated histories. The arguments, if any, name them: known, selective.
"""

import csv
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import cargosieve
from benchmarks.report import isolated, table

ROWS = int(os.environ.get("ROWS", "1000000"))
ROUTED = 2000
CUSTOMS_NUMBERS = ("Tax Rate", "Net Mass", "Item Price")
CUSTOMS_UNUSED = ("Declaration ID", "Date", "Fraud", "Critical Fraud")


def write_history(path: Path, selective: bool = False) -> dict[str, Any]:
    """Twenty invented columns with three hidden factors: eight free, two of them codes.

    If `selective`, a high free reading led to six costly ones, a high one of those to the other
    six, and a high one of those to opening. 1% were audited.
    """
    rng = np.random.default_rng(0)
    readings = rng.normal(size=(ROWS, 3)) @ rng.normal(size=(3, 18)) + rng.normal(size=(ROWS, 18))
    codes = np.column_stack([rng.integers(0, 5000, ROWS), rng.integers(0, 40, ROWS)])
    odds = readings @ rng.normal(0, 0.25, 18) + rng.normal(0, 0.7, 5000)[codes[:, 0]]
    odds += 0.4 * readings[:, 0] * readings[:, 7] - 5.5
    threat = rng.random(ROWS) < 1 / (1 + np.exp(-odds))
    names = [*(f"s{number}" for number in range(18)), "importer", "origin"]
    findings, audit = threat.astype(float), rng.random(ROWS) < 0.01
    if selective:
        first = readings[:, 0] > 1
        second = first & (readings[:, 7] > 0)
        findings[~(second & (readings[:, 12] > 0) | audit)] = np.nan
        readings[~(first | audit), 6:12] = readings[~(second | audit), 12:] = np.nan
    formats = ["%.3f"] * 18 + ["%.0f"] * 4
    header = ",".join([*names, "threat", "audit"])
    np.savetxt(
        path, np.c_[readings, codes, findings, audit], formats, ",", header=header, comments=""
    )
    path.write_bytes(path.read_bytes().replace(b"nan", b""))
    costs = dict(zip(names, [0] * 6 + list(range(1, 13)) + [0, 0], strict=True))
    options = {"class_column": "threat", "costs": costs, "categorical": names[-2:]}
    return options | ({"selective": True, "audit_column": "audit"} if selective else {})


def customs_options(path: Path) -> dict[str, Any]:
    with path.open() as file:
        names = [name for name in next(csv.reader(file)) if name not in CUSTOMS_UNUSED]
    codes = [name for name in names if name not in CUSTOMS_NUMBERS]
    return {"class_column": "Fraud", "costs": dict.fromkeys(names, 0), "categorical": codes}


def learn_and_route(path: Path, options: dict[str, Any]) -> list[object]:
    started, working = time.perf_counter(), time.process_time()
    result = cargosieve.learn(path, threat=1, inspection_cost=200, **options)
    seconds = time.perf_counter() - started, time.process_time() - working
    policy = result.frontier.policy(budget=20)
    kinds: dict[str, Callable[[str], object]] = {
        name: str if name in options["categorical"] else float for name in options["costs"]
    }
    with path.open() as file:
        rows = list(islice(csv.DictReader(file), ROUTED))
    readings = [
        {name: row[name] and kind(row[name]) for name, kind in kinds.items()} for row in rows
    ]
    router, started = cargosieve.Router(policy), time.process_time()
    for visit, each in enumerate(readings):
        router.route("MSKU1234565", visit, each)
    rate = ROUTED / (time.process_time() - started)
    size = len(json.dumps(policy.to_dict())) // 1000
    return [f"{result.report['rows']:,}", result.report["model"], *seconds, size, round(rate)]


def main() -> None:
    rows = []
    if customs := os.environ.get("CUSTOMS_CSV"):
        figures, peak = isolated(learn_and_route, Path(customs), customs_options(Path(customs)))
        rows.append(["Customs (target 30 s)", *figures, peak // 10**6])
    for kind in sys.argv[1:] or ["known", "selective"]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "history.csv")
            options = isolated(write_history, path, kind == "selective")[0]
            figures, peak = isolated(learn_and_route, path, options)
            rows.append([f"Generated, {kind} (target 600 s, 4,000 MB)", *figures, peak // 10**6])
    routing = ["Policy, kB", "Routed a second (target 2,000)"]
    table("Learning", ["History", "Rows", "Model", "Seconds", "CPU", *routing, "Peak MB"], rows)


if __name__ == "__main__":
    main()
