import json
import math

import pytest

import cargosieve
from cargosieve.schemas import load_policy
from tests.support.gate import GONE, assert_refused, by_label, ladder, policy, rules, split
from tests.support.problems import case


def test_a_document_loads_and_dumps_unchanged():
    assert load_policy(policy()).to_dict() == policy()


def test_a_solved_policy_survives_json_with_its_shares_and_prices():
    solved = cargosieve.solve_frontier(case("port-rules")).frontier.policy(budget=20)
    assert load_policy(json.loads(json.dumps(solved.to_dict(shares=True)))) == solved


def test_nested_rules_are_the_same_policy_as_the_flat_document():
    nested = {"trees": [{"weight": 0.9, "root": rules()}, {"weight": 0.1, "root": "release"}]}
    assert load_policy(nested).render() == load_policy(policy()).render()
    assert len(load_policy(nested).nodes) == 4


def test_one_action_is_a_policy():
    expected = [{"id": 0, "action": "inspect"}]
    assert load_policy("inspect").to_dict()["nodes"] == expected
    assert load_policy({"action": "inspect"}).to_dict()["nodes"] == expected


def test_ids_and_order_are_free_and_spare_nodes_are_dropped():
    document = policy({"/nodes/4": {"id": 9, "action": "x"}, "/nodes/3/id": 70})
    document["nodes"][1]["branches"][1]["next"] = 70
    document["nodes"][1]["branches"].reverse()
    document["nodes"].reverse()
    loaded = load_policy(document)
    assert loaded.render() == load_policy(policy()).render()
    assert len(loaded.nodes) == 4


def test_a_result_stands_for_its_policy():
    assert load_policy({"kind": "optimize", "policy": policy()}) == load_policy(policy())
    assert_refused(load_policy, {"kind": "frontier", "vertices": []}, "", "holds no policy")


def test_a_long_chain_loads_without_recursion():
    assert len(load_policy(ladder(3000)).nodes) == 3001


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/format": 4, "/novelty": 1}, "/format", "upgrade"),
        ({"/trees": []}, "/trees", "must not be empty"),
        ({"/trees/0/weight": 0.5}, "/trees", "add up to 0.6"),
        ({"/trees/0/root": 9}, "/trees/0/root", "the id 9"),
        ({"/trees/0/root": True}, "/trees/0/root", "not true"),
        ({"/nodes/4": {"id": 3, "action": "x"}}, "/nodes/4/id", "used twice"),
        ({"/nodes/4": {"action": "x"}}, "/nodes/4/id", "is required"),
        ({"/nodes/2/action": "test"}, "/nodes/2", "not a final action"),
        ({"/nodes/2/action": "Release."}, "/nodes/2", "write it as 'release'"),
        ({"/nodes/2/sensor": "xray"}, "/nodes/2", "either 'action'"),
        ({"/nodes/1/branches/0/next": 0}, "/nodes/0", "circle"),
        ({"/nodes/1/branches/0/next": GONE}, "/nodes/1/branches/0/next", "is required"),
        ({"/nodes/1/branches/0/below": 1}, "/nodes/1/branches", "overlap or leave a gap"),
        ({"/nodes/1/branches/0/below": 2}, "/nodes/1/branches", "overlap or leave a gap"),
        ({"/nodes/1/branches/0/below": None}, "/nodes/1/branches", "overlap or leave a gap"),
        ({"/nodes/1/branches/0/from": 0.0}, "/nodes/1/branches", "lowest readings"),
        ({"/nodes/1/branches/1/below": 9.0}, "/nodes/1/branches", "highest readings"),
        ({"/nodes/1/branches/1/below": 1.4}, "/nodes/1/branches/1/below", "above 'from'"),
        ({"/nodes/1/branches/1/below": math.inf}, "/nodes/1/branches/1/below", "finite"),
        ({"/nodes/1/branches/0/labels": ["a"]}, "/nodes/1/branches/0", "not both"),
        ({"/nodes/0/branches/1/labels": GONE}, "/nodes/0/branches", "every branch 'labels'"),
        ({"/nodes/0/branches/1/labels": ["clean", "odd"]}, "/nodes/0/branches", "more than one"),
        (
            {
                "/sensors": [
                    {"name": "manifest", "labels": ["clean", "odd", "no"]},
                    {"name": "xray"},
                ]
            },
            "/nodes/0/branches",
            "no branch takes 'no'",
        ),
        (
            {"/sensors": [{"name": "manifest", "labels": ["clean", "odd"]}]},
            "/nodes/1/sensor",
            "unknown sensor",
        ),
    ],
)
def test_a_policy_that_cannot_be_run_is_refused(changes, pointer, words):
    assert_refused(load_policy, policy(changes), pointer, words)


def test_a_fault_in_nested_rules_is_pointed_at():
    inner = split("xray", 1.4) | {"branches": [{"below": 1, "next": "release"}]}
    document = by_label("manifest", clean="release", odd=inner)
    assert_refused(load_policy, document, "/branches/1/next/branches", "highest readings")


def test_every_node_of_a_sensor_must_cover_the_same_labels():
    document = by_label("dog", sits="inspect", walks=by_label("dog", sits="inspect"))
    assert_refused(load_policy, document, "/branches/1/next/branches", "no branch takes 'walks'")


def test_rules_nested_beyond_any_file_are_refused():
    document = "inspect"
    for _ in range(2000):
        document = split("probe", 0, high=document)
    assert_refused(load_policy, document, "", "levels deep")
