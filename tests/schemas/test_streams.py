"""Bad input about a whole port is refused at its field."""

import pytest

from cargosieve import InputError, solve
from cargosieve.schemas import load_request
from tests.support.problems import case


def changed(changes, name="whole-port-adversaries"):
    """The case with a new value at each pointer. `None` takes the field out."""
    request = case(name)
    for pointer, value in changes.items():
        *path, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
        parent = request
        for step in path:
            parent = parent[step]
        parent.pop(last) if value is None else parent.__setitem__(last, value)
    return request


STREAM, NIGHT = "/problem/streams/0", "/problem/shifts/1"


@pytest.mark.parametrize(
    ("changes", "at", "words"),
    [
        ({f"{STREAM}/share": 0.3}, "/problem/streams", "add up to 0.85"),
        ({f"{STREAM}/share": 45}, None, "80% is 0.8"),
        ({f"{STREAM}/share": 0}, None, "or more"),
        ({f"{NIGHT}/share": 0.3}, "/problem/shifts", "add up to 1.1"),
        ({f"{STREAM}/name": "general"}, "/problem/streams/1/name", "general"),
        ({f"{STREAM}/types": {"dry": 0.5}}, None, "harmless types add up to 0.5"),
        ({f"{STREAM}/types": {"dray": 1}}, f"{STREAM}/types/dray", "did you mean 'dry'"),
        ({f"{STREAM}/shifts": {"day": 0.5}}, None, "add up to 0.5"),
        ({f"{STREAM}/shifts": {"evening": 1}}, f"{STREAM}/shifts/evening", "unknown shift"),
        ({f"{STREAM}/without": ["release", "inspect"]}, None, "no final action left"),
        ({f"{STREAM}/without": ["xrays"]}, f"{STREAM}/without/0", "did you mean 'xray'"),
        ({f"{STREAM}/required": ["inspect"]}, f"{STREAM}/required/0", "unknown sensor"),
        ({"/problem/streams/3/required": ["spectrum"]}, "/problem/streams/3/required/0", "also"),
        ({f"{NIGHT}/capacities/inspect/units": 0}, "/problem/streams/2/without", "shift 'night'"),
        ({f"{NIGHT}/capacities/portal": {"units": 2}}, f"{NIGHT}/capacities/portal/per_hour", "no"),
        ({f"{NIGHT}/capacities/release": {"units": 0}}, None, "unknown station"),
        ({f"{NIGHT}/hours": None}, None, "is required"),
        ({"/problem/traffic/hours": 6000}, None, "each shift its own"),
        ({"/problem/prior": 0.1}, "/problem/streams/2/risk", "must be below 1"),
        ({"/problem/max_depth": 0}, "/problem/streams/4/required", "max_depth"),
        ({"/problem/types/0/harm": 2}, None, "only a threat"),
        ({"/problem/types/2/harm": 0, "/problem/types/3/harm": 0}, "/problem/types", "any `harm`"),
        ({"/problem/adversaries/0/share": 1}, "/problem/adversaries", "add up to 1.1"),
        ({"/problem/adversaries/0/types": ["dry"]}, "/problem/adversaries/0/types/0", "threat"),
        ({"/problem/adversaries/0/streams": []}, None, ""),
        ({"/limits/streams": {"trust": {"time": 1}}}, "/limits/streams/trust", "'trusted'"),
        ({"/limits/streams": {"reefer": {"budget": 1}}}, "/limits/streams/reefer/budget", "unkn"),
        ({"/pure": True}, None, "`pure` is for one lane"),
        ({"/method": "path_lp"}, None, "`path_lp` is for one lane"),
        ({"/max_thresholds": 2}, None, "`max_thresholds` is for one lane"),
    ],
)
def test_a_fault_is_refused_at_its_field(changes, at, words):
    with pytest.raises(InputError) as refusal:
        load_request(changed(changes))
    (pointer, detail), *_ = refusal.value.errors
    assert pointer == (at or next(iter(changes)))
    assert words in detail


def test_an_audit_leaves_out_a_stream_that_cannot_be_opened_and_says_so():
    result = solve(changed({f"{STREAM}/without": ["inspect"]}, "whole-port"))
    assert "it leaves out stream 'trusted' in shift 'day'" in result.warnings[0]
    assert result.policy.metrics.streams["trusted"]["load"]["inspect"] == 0


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("release", "'release' cannot be used for stream 'watch list'"),
        ("inspect", "without reading 'portal' for stream 'high risk'"),
    ],
)
def test_an_evaluated_policy_must_keep_each_streams_rules(policy, words):
    with pytest.raises(InputError, match=words):
        load_request(
            {"kind": "evaluate", "problem": case("whole-port")["problem"], "policy": policy}
        )


def test_one_all_day_policy_is_told_which_shift_it_overloads():
    rule = {"labels": ["low", "medium"], "next": "release"}, {"labels": ["high"], "next": "inspect"}
    problem = changed({"/problem/streams": None}, "whole-port")["problem"]
    policy = {"sensor": "manifest", "branches": list(rule)}
    result = solve({"kind": "evaluate", "problem": problem, "policy": policy, "tolerance": 0.1})
    night = result.policy.metrics.shifts["night"]["queues"]["inspect"]["utilization"]
    assert night == pytest.approx(1.3e6 * 0.2 / 2000 * 1.2 * (0.002 + 0.998 * 0.016) / 1.5)
    assert any("'inspect' can take in the busy hour of 'night'" in w for w in result.warnings)
