import json
import random
from dataclasses import replace

import pytest

from cargosieve import examples
from cargosieve.common.messages import UNPRINTABLE
from cargosieve.errors import InputError
from cargosieve.requests.request import Expansion, FrontierRequest, Limits
from cargosieve.schemas import dump_request, load_request
from tests.support.gate import GONE, assert_refused, edited, fault, policy, problem
from tests.support.problems import EXPECTED, case, random_problem

REQUESTS = {name: case(name) for name in EXPECTED} | {
    f"example {name}": examples.load(name) for name in examples.names()
}
STEP = {"step": 0.1, "cost": 2, "max_steps": 3}
DOG = problem()["sensors"][0] | {"name": "dog"}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_dumped_request_loads_as_the_same_request(name):
    request = load_request(REQUESTS[name])
    assert request.kind == REQUESTS[name]["kind"]
    again = load_request(json.loads(json.dumps(dump_request(request))))
    assert again == replace(request, warnings=())


def test_a_bare_problem_is_a_frontier_request():
    request = load_request(problem())
    assert isinstance(request, FrontierRequest)
    assert (request.tolerance, request.time_limit) == (1e-5, None)
    assert request == load_request({"problem": problem()})
    assert load_request(problem({"/tolerance": 0})).tolerance == 0


def test_pointers_follow_the_document_as_it_was_given():
    bad, rounded = problem({"/prior": 2}), problem({"/sensors/0/probabilities/bad/0": 0.401})
    assert fault(load_request, bad).pointer == "/prior"
    assert fault(load_request, {"problem": bad}).pointer == "/problem/prior"
    assert load_request(rounded).warnings[0].startswith("/sensors/0/")
    assert load_request({"problem": rounded}).warnings[0].startswith("/problem/sensors/0/")


def test_an_optimize_request_keeps_its_fields():
    fields = {"limits": {"budget": 9, "load": {"xray": 0}}, "expansion": {"xray": STEP}}
    request = load_request({"kind": "optimize", "problem": problem(), **fields})
    assert request.limits == Limits(budget=9, load={"xray": 0})
    assert request.expansion == {"xray": Expansion(0.1, 2, 3)}
    assert (request.objective, request.method) == ("max_detection", "column_generation")


@pytest.mark.parametrize(
    ("kind", "fields", "pointer", "words"),
    [
        ("optimise", {}, "/kind", "did you mean 'optimize'?"),
        (["frontier"], {}, "/kind", "unknown kind"),
        ("frontier", {"expansion": {}}, "/expansion", "needs kind 'optimize'"),
        ("frontier", {"prior": 0}, "/prior", "inside 'problem'"),
        ("frontier", {"tolerance": -1}, "/tolerance", "0 or more"),
        ("frontier", {"time_limit": 0}, "/time_limit", "above 0"),
        ("optimize", {"objective": "mincost"}, "/objective", "did you mean 'min_cost'?"),
        ("optimize", {"limits": {"cost": 1}}, "/limits/cost", "'budget'"),
        ("optimize", {"limits": {"load": {"xrays": 1}}}, "/limits/load/xrays", "mean 'xray'?"),
        (
            "optimize",
            {"limits": {"detection_by_type": {"good": 1}}},
            "/limits/detection_by_type/good",
            "unknown threat type",
        ),
        ("optimize", {"expansion": {"xray": STEP}}, "/expansion/xray", "no limit to raise"),
        ("optimize", {"max_thresholds": 0}, "/max_thresholds", "1 or more"),
        ("evaluate", {}, "/policy", "is required"),
        ("study", {}, "/variants", "nothing to compare"),
        ("study", {"variants": [{"name": "base"}]}, "/variants/0/name", "used twice"),
        (
            "study",
            {"variants": [{"name": "without xray"}], "leave_one_out": True},
            "/variants/0/name",
            "used twice",
        ),
    ],
)
def test_a_bad_request_is_refused(kind, fields, pointer, words):
    assert_refused(load_request, {"kind": kind, "problem": problem(), **fields}, pointer, words)


@pytest.mark.parametrize(
    ("variant", "pointer", "words"),
    [
        ({"remove": ["dog"]}, "/remove/0", "unknown sensor"),
        ({"remove": ["xray"], "costs": {"xray": 1}}, "/costs/xray", "unknown sensor or action"),
        ({"costs": {"release": 1}}, "/costs/release", "unknown sensor or action"),
        ({"add": [DOG | {"name": "xray"}]}, "/add/0/name", "also list it under 'remove'"),
        ({"add": [DOG | {"labels": ["a"]}]}, "/add/0/labels", "1 labels for 2"),
        ({"add": [DOG | {"after": ["xray"]}], "remove": ["xray"]}, "/add/0/after/0", "unknown"),
        ({"add": [DOG | {"after": ["xray"], "required": True}]}, "/add", "max_depth is 1"),
    ],
)
def test_a_bad_variant_is_refused(variant, pointer, words):
    request = problem({"/kind": "study", "/max_depth": 1, "/variants": [{"name": "v", **variant}]})
    assert_refused(load_request, request, f"/variants/0{pointer}", words)


def test_an_exact_answer_needs_finitely_many_outcomes():
    assert_refused(load_request, case("four-sensors") | {"tolerance": 0}, "/tolerance", "'s1'")
    assert load_request(case("four-sensors-7-bins") | {"tolerance": 0}).tolerance == 0


def test_no_problem_is_refused_for_its_states():
    assert len(load_request({"problem": random_problem(1, 60)}).problem.sensors) == 60


@pytest.mark.parametrize("document", [None, [], "frontier", 5])
def test_a_request_must_be_an_object(document):
    assert_refused(load_request, document, "", "must be an object")


def pointers(value, at=""):
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    for key, inner in entries:
        yield f"{at}/{key}"
        if isinstance(inner, dict | list):
            yield from pointers(inner, f"{at}/{key}")


ODD = [
    GONE,
    None,
    True,
    0,
    1,
    -1,
    0.5,
    1e308,
    5e-324,
    "",
    "xray",
    "\x1b",
    [],
    [[]],
    [0],
    {},
    {"\n": 1},
]
MUTATED = {
    name: REQUESTS[name] for name in ("everything", "expansion", "example buy-a-scanner")
} | {
    "rules": REQUESTS["example current-practice"],
    "document": {"kind": "evaluate", "problem": problem(), "policy": policy()},
}


@pytest.mark.parametrize("name", MUTATED)
def test_any_one_change_loads_or_is_refused_in_printable_words(name):
    rng, places, refused = random.Random(name), list(pointers(MUTATED[name])), 0
    for _ in range(300):
        try:
            load_request(edited(MUTATED[name], {rng.choice(places): rng.choice(ODD)}))
        except InputError as error:
            refused += 1
            said = "".join(map(str, error.errors))
        else:
            continue
        assert said
        assert not UNPRINTABLE.search(said)
    assert 150 < refused < 300
