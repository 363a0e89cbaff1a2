"""Puts nearest values back, and evaluates wasteful policies, on many seeded requests."""

import sys
import time

from benchmarks.report import table
from tests.support.awkward_requests import FORMS, check_evaluation, check_nearest

SEEDS = 30


def rows(seeds):
    checks = [("nearest", check_nearest, form) for form in FORMS]
    checks += [("evaluate", check_evaluation, form) for form in ("lane", "continuous", "port")]
    for name, check, form in checks:
        started, held = time.process_time(), 0
        for seed in range(seeds):
            try:
                held += check(form, seed)
            except AssertionError as error:
                error.add_note(f"{name}, {form}, seed {seed}")
                raise
        yield name, form, seeds, held, time.process_time() - started


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else SEEDS
    table("Properties", ("Check", "Form", "Requests", "Cases that held", "CPU s"), rows(seeds))
