"""The readings that a policy takes: labels or numbers, repeats, and blanks."""

import numpy as np

from cargosieve.common.labels import MISSING, OTHER
from cargosieve.trees.graph import PolicyGraph, Read
from cargosieve.trees.scores import all_terms


def labels_of(policy: PolicyGraph) -> dict[str, tuple[str, ...]]:
    """The labels of each sensor that the policy knows; empty for a numeric one."""
    if policy.sensors:
        return {name: labels or () for name, labels in policy.sensors.items()}
    found: dict[str, dict[str, None]] = {}
    for node in policy.nodes:
        if isinstance(node, Read):
            own = found.setdefault(node.sensor, {})
            own.update(dict.fromkeys(label for b in node.branches for label in b.labels or ()))
    for term in all_terms(term for score in policy.scores for term in score.terms):
        if not term.of_score:
            own = found.setdefault(term.source, {})
            if not term.ranges:
                own.update(dict.fromkeys(label for c in term.cases for label in c.labels or ()))
    return {name: tuple(labels) for name, labels in found.items()}


def taking_blanks(policy: PolicyGraph) -> set[str]:
    """The sensors of a scored policy that accept a blank reading wherever they are used."""
    if not policy.scores:
        return set()
    labels = labels_of(policy)
    taking = {name for name, own in labels.items() if not own or {MISSING, OTHER} & set(own)}
    for node in policy.nodes:
        if isinstance(node, Read) and node.score is None and not labels[node.sensor]:
            taking.discard(node.sensor)
    for term in all_terms(term for score in policy.scores for term in score.terms):
        if not term.of_score and term.cases[-1].labels is None:
            taking.discard(term.source)
    return taking - {name for name, blanks in policy.blanks.items() if blanks.inspect_blank}


def most_readings(policy: PolicyGraph) -> dict[str, int]:
    """The most times that one container can be read by each sensor."""
    places = {sensor: place for place, sensor in enumerate(labels_of(policy))}
    most = np.zeros((len(policy.nodes), len(places)), np.int64)
    for number, node in reversed(list(enumerate(policy.nodes))):
        if isinstance(node, Read):
            most[number] = most[[branch.next for branch in node.branches]].max(axis=0)
            most[number, places[node.sensor]] += 1
    return dict(zip(places, most.max(axis=0).tolist(), strict=True))
