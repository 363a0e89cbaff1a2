"""Shared costs, alarms and detection by type, as they are typed."""

import pytest

from cargosieve.errors import InputError
from cargosieve.schemas import load_problem
from cargosieve.schemas.dumping import dump_problem

TYPES = [
    {"name": "dry", "threat": False, "share": 0.5},
    {"name": "tiles", "threat": False, "share": 0.5},
    {"name": "bare", "threat": True, "share": 0.5},
    {"name": "shielded", "threat": True, "share": 0.5},
]
ALARM = {"false_alarm_rate": {"dry": 0.25, "tiles": 0.5}, "detection": 0.75}
PORTAL = {"name": "portal", "cost": 1, "alarm": ALARM}
SHED = {"name": "shed", "cost": 45, "members": ["portal", "inspect"]}
PORT = {
    "inspection": {"cost": 500, "detection": {"bare": 1, "shielded": 0.8}},
    "sensors": [PORTAL],
    "types": TYPES,
    "shared_costs": [SHED],
}


def test_an_alarm_stands_for_a_table():
    sensor = load_problem(PORT, []).sensors[0]
    assert sensor.labels == ("clear", "alarm")
    assert [sensor.probabilities[kind["name"]][1] for kind in TYPES] == [0.25, 0.5, 0.75, 0.75]


def test_a_dump_keeps_what_was_typed():
    assert dump_problem(load_problem(PORT, [])) == PORT


def alarm(**fields):
    return {"sensors": [PORTAL | {"alarm": ALARM | fields}]}


def inspection(detection):
    return {"inspection": {"cost": 1, "detection": detection}}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (inspection(95), "/inspection/detection", "80% is 0.8"),
        (inspection({"bare": 1}), "/inspection/detection", "add 'shielded'"),
        (inspection({"bare": 1, "sheilded": 1}), "/inspection/detection/sheilded", "'shielded'?"),
        (
            inspection({"bare": 1, "shielded": 1, "dry": 0}),
            "/inspection/detection/dry",
            "no threat",
        ),
        (alarm(detection={"bare": 2}), "/sensors/0/alarm/detection/bare", "at most 1"),
        (alarm(false_alarm_rate={}), "/sensors/0/alarm/false_alarm_rate", "add 'dry'"),
        ({"sensors": [PORTAL | {"labels": ["a", "b"]}]}, "/sensors/0/labels", "'clear' or 'alarm'"),
        ({"sensors": [PORTAL | {"detection": 0.5}]}, "/sensors/0/detection", "under 'alarm'"),
        ({"shared_costs": [SHED | {"members": []}]}, "/shared_costs/0/members", "not be empty"),
        (
            {"shared_costs": [SHED | {"members": ["portl"]}]},
            "/shared_costs/0/members/0",
            "'portal'?",
        ),
        ({"shared_costs": [SHED | {"members": ["release"]}]}, "/shared_costs/0/members/0", "free"),
        ({"shared_costs": [SHED | {"name": "portal"}]}, "/shared_costs/0/name", "used twice"),
    ],
)
def test_a_fault_is_named(change, pointer, words):
    with pytest.raises(InputError) as caught:
        load_problem(PORT | change, [])
    (fault,) = caught.value.errors
    assert fault.pointer == pointer
    assert words in fault.detail
