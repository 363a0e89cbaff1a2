"""An invented quay, whose bays hold detection under 75%."""

from copy import deepcopy


def _alarm(name, cost, false_alarm_rate, detection, **more):
    alarm = {"false_alarm_rate": false_alarm_rate, "detection": detection}
    return {"name": name, "cost": cost, "alarm": alarm, **more}


_PROBLEM = {
    "name": "Quay",
    "traffic": {"containers": 600_000, "hours": 6000, "peak": 1.5, "currency": "EUR"},
    "inspection": {"cost": 400, "detection": 0.9, "capacity": {"units": 4, "per_hour": 1}},
    "sensors": [
        _alarm("manifest", 1, 0.1, 0.6),
        _alarm("portal", 3, 0.05, 0.7),
        _alarm("xray", 30, 0.04, 0.9, capacity={"units": 1, "per_hour": 20}),
    ],
}
WAITS = {"xray": 10, "inspect": 30}
BUDGET = {"yearly_budget": 8_000_000}
FIFTH_BAY = {"name": "Five bays", "units": {"inspect": 5}, "yearly_cost": 400_000}


def quay(kind, name="Quay", **limits):
    """A request of any kind. Its budget is a limit or the target, as the kind has it."""
    request = {"kind": kind, "problem": deepcopy(_PROBLEM) | {"name": name}}
    if kind == "evaluate":
        ways = [{"labels": ["clear"], "next": "release"}, {"labels": ["alarm"], "next": "inspect"}]
        return request | {"policy": {"sensor": "portal", "branches": ways}}
    if kind == "optimize":
        return request | {"limits": {"wait": WAITS, **BUDGET, **limits}}
    variants = {"variants": [FIFTH_BAY]} if kind == "study" else {}
    return request | {"limits": {"wait": WAITS, **limits}, "target": BUDGET} | variants
