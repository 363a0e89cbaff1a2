"""A policy's stored form, which is its document with each branch's shares.

It is read back without validation: it was valid when written, and must stay readable if a later
release tightens an input limit.
"""

import json
from typing import Any

import orjson

from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import Action
from cargosieve.trees.blanks import blanks_of
from cargosieve.trees.fallbacks import separated
from cargosieve.trees.graph import (
    FORMAT,
    Metrics,
    Prices,
    Situation,
    Tree,
    When,
    stored_node,
    stored_shared_costs,
)
from cargosieve.trees.packing import UnknownFormatError
from cargosieve.trees.scores import stored_score


def pack_policy(policy: Policy) -> str:
    return json.dumps(policy.to_dict(shares=True), allow_nan=False, separators=(",", ":"))


def unpack_policy(packed: str) -> Policy:
    document = orjson.loads(packed)
    if document["format"] > FORMAT:
        raise UnknownFormatError(document["format"], FORMAT)
    downs = [tuple(tree.get("when", {}).pop("down", ())) for tree in document["trees"]]
    figures = {tuple(each["down"]): _figures(each) for each in document.get("fallbacks", ())}
    joined = Policy(
        trees=tuple(Tree(**t | {"when": When(**t.get("when", {}))}) for t in document["trees"]),
        nodes=tuple(map(stored_node, document["nodes"])),
        sensors={sensor["name"]: _labels(sensor) for sensor in document.get("sensors", ())},
        prices=_prices(document["prices"]) if "prices" in document else None,
        scores=tuple(map(stored_score, document.get("scores", ()))),
        blanks=blanks_of(document.get("sensors", ())),
        **_figures(document),
    )
    return separated(joined, downs, figures)


def _figures(stored: dict[str, Any]) -> dict[str, Any]:
    return {
        "metrics": Metrics(**stored["metrics"]) if "metrics" in stored else None,
        "situations": tuple(map(_situation, stored.get("situations", ()))),
    }


def _situation(stored: dict[str, Any]) -> Situation:
    return Situation(**stored)._replace(metrics=Metrics(**stored["metrics"]))


def _prices(stored: dict[str, Any]) -> Prices:
    actions = tuple(Action(**action) for action in stored["actions"])
    return Prices(stored["prior"], stored["sensors"], actions, stored_shared_costs(stored))


def _labels(stored: dict[str, Any]) -> tuple[str, ...] | None:
    return tuple(stored["labels"]) if "labels" in stored else None
