"""A small invented port, and a policy for it whose figures can be worked out by hand."""

import copy

import pytest

from cargosieve.errors import InputError

_PROBLEM = {
    "name": "North gate",
    "inspection": {"cost": 600, "time": 120},
    "sensors": [
        {
            "name": "manifest",
            "cost": 0.5,
            "labels": ["clean", "odd"],
            "probabilities": {"good": [0.9, 0.1], "bad": [0.4, 0.6]},
        },
        {
            "name": "xray",
            "cost": 57,
            "time": 6,
            "thresholds": [1.4],
            "probabilities": {"good": [0.92, 0.08], "bad": [0.07, 0.93]},
        },
    ],
}
GONE = object()


def edited(document, changes=None):
    """A copy in which each pointer has a new value, or is `GONE`. One past a list's end appends."""
    document = copy.deepcopy(document)
    for pointer, value in (changes or {}).items():
        *steps, last = (int(s) if s.isdigit() else s for s in pointer.split("/")[1:])
        parent = document
        for step in steps:
            parent = parent[step]
        if value is GONE:
            del parent[last]
        elif isinstance(parent, list) and last == len(parent):
            parent.append(copy.deepcopy(value))
        else:
            parent[last] = copy.deepcopy(value)
    return document


def problem(changes=None):
    return edited(_PROBLEM, changes)


def split(sensor, cut, low="release", high="inspect"):
    return {
        "sensor": sensor,
        "branches": [{"below": cut, "next": low}, {"from": cut, "next": high}],
    }


def by_label(sensor, **nexts):
    branches = [{"labels": [label], "next": then} for label, then in nexts.items()]
    return {"sensor": sensor, "branches": branches}


def rules():
    return by_label("manifest", clean="release", odd=split("xray", 1.4))


def policy(changes=None):
    """The rules for nine containers in ten; the tenth is released unread."""
    labelled = [{"labels": ["clean"], "next": 2}, {"labels": ["odd"], "next": 1}]
    ranges = [{"from": None, "below": 1.4, "next": 2}, {"from": 1.4, "below": None, "next": 3}]
    document = {
        "format": 1,
        "trees": [{"weight": 0.9, "root": 0}, {"weight": 0.1, "root": 2}],
        "nodes": [
            {"id": 0, "sensor": "manifest", "branches": labelled},
            {"id": 1, "sensor": "xray", "branches": ranges},
            {"id": 2, "action": "release"},
            {"id": 3, "action": "inspect"},
        ],
    }
    return edited(document, changes)


def situated(changes=None):
    """Trusted traders are released by day and read by night. Listed ones are always opened."""
    trees = [
        {"weight": 1.0, "root": 2, "when": {"stream": "trusted", "shift": "day"}},
        {"weight": 0.9, "root": 0, "when": {"stream": "trusted", "shift": "night"}},
        {"weight": 0.1, "root": 2, "when": {"stream": "trusted", "shift": "night"}},
        {"weight": 1.0, "root": 3, "when": {"stream": "listed"}},
    ]
    return edited(policy({"/format": 3, "/trees": trees}), changes)


def with_fallbacks(changes=None):
    """Without the X-ray, odd manifests are opened. Without the manifest, half are X-rayed."""
    trees = [
        *policy()["trees"],
        {"weight": 1, "root": by_label("manifest", clean=2, odd=3), "when": {"down": ["xray"]}},
        {"weight": 0.5, "root": 1, "when": {"down": ["manifest"]}},
        {"weight": 0.5, "root": 2, "when": {"down": ["manifest"]}},
    ]
    return edited(policy({"/format": 3, "/trees": trees}), changes)


def ladder(rungs):
    """A policy with 2 ** rungs paths: both branches of each reading lead to the next reading."""
    nodes = [{"id": rung, **split("probe", rung, rung + 1, rung + 1)} for rung in range(rungs)]
    return {
        "trees": [{"weight": 1, "root": 0}],
        "nodes": [*nodes, {"id": rungs, "action": "inspect"}],
    }


def fault(call, *arguments, **options):
    """The one fault that the call is refused for."""
    with pytest.raises(InputError) as refusal:
        call(*arguments, **options)
    assert len(refusal.value.errors) == 1, refusal.value.errors
    return refusal.value.errors[0]


def assert_refused(call, document, pointer, words):
    found = fault(call, document)
    assert found.pointer == pointer, found
    assert words in found.detail, found
