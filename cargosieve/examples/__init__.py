"""Requests to start from. The four sensors are the 2006 paper's; the ports are invented."""

import json
from importlib.resources import files
from typing import Any

from cargosieve.common.messages import unknown
from cargosieve.errors import InputError

_ABOUT = {
    "four-sensors": "The four continuous sensors of Boros et al. (2006), with no fixed cuts.",
    "four-sensors-2-bins": "The same sensors with one fixed threshold each, as published.",
    "terminal": "An invented terminal in its own units: a year's budget, scanners, bays and waits.",
    "whole-port": "That invented terminal with four streams, two shifts, harm and adversaries.",
    "port-rules": "An invented port with a mandated portal, a lane order and a tailgate exam.",
    "port-types": "An invented port with two kinds of harmless cargo and two kinds of threat.",
    "capacity": "The cheapest policy for the four sensors when their capacity is limited.",
    "current-practice": "An invented port's rules of thumb, scored against the frontier.",
    "buy-a-scanner": "An invented study: what a new scanner adds, and what each sensor is worth.",
}


def names() -> list[str]:
    return list(_ABOUT)


def describe(name: str) -> str:
    """One sentence on the example."""
    if name not in _ABOUT:
        raise InputError(unknown("example", name, _ABOUT))
    return _ABOUT[name]


def text(name: str) -> str:
    """The example's JSON, laid out for editing."""
    describe(name)
    return (files(__name__) / f"{name}.json").read_text(encoding="utf-8")


def load(name: str) -> dict[str, Any]:
    """The example as a request document."""
    document: dict[str, Any] = json.loads(text(name))
    return document
