"""One small history, and what is learned from it, shared by the service's tests."""

from functools import cache

import pytest

import cargosieve
from cargosieve.learning import sample
from tests.support import simulated

HISTORY = simulated.dependent(1, 120, 600).csv()
FLAGS = (
    *("--class-column", "threat", "--threat", 1, "--inspection-cost", simulated.INSPECTION),
    *("--model", "scorecard", "--cost", *(f"{n}={cost}" for n, cost in simulated.COSTS.items())),
)


def with_few_folds(patch):
    patch.setattr(sample, "_FOLDS", ((float("inf"), 3),))
    patch.setattr(sample, "_ROWS_FOR_ONE_REPEAT", 0)


@cache
def learned(xray_load=None):
    limits = None if xray_load is None else {"load": {"xray": xray_load}}
    with pytest.MonkeyPatch.context() as patch:
        with_few_folds(patch)
        return cargosieve.learn(HISTORY, **simulated.options(model="scorecard", limits=limits))


def upload(client, data=HISTORY):
    reply = client.post("/v1/histories", data=data)
    assert reply.status_code == 201, reply.text
    return reply.json["id"]


def learn_job(history, **more):
    """The request whose result is `learned()`."""
    asked = {"kind": "learn", "history": history, "class_column": "threat", "threat": [1]}
    asked |= {"costs": simulated.COSTS, "inspection": {"cost": simulated.INSPECTION}}
    return asked | {"model": "scorecard"} | more
