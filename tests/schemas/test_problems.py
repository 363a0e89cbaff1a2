import json
import math

import numpy as np
import pytest

from cargosieve.common import input_limits
from cargosieve.errors import InputError
from cargosieve.problems.laws import Exponential, Lognormal, Mixture, Normal, Poisson
from cargosieve.schemas import dump_problem, load_problem
from tests.support.gate import GONE, assert_refused, edited, problem
from tests.support.problems import case

NORMAL = {"normal": {"mean": 0, "sd": 1}}
TYPES = [{"name": "good", "threat": False}, {"name": "bad", "threat": True}]
POINT = {"fpr": 0.1, "tpr": 0.6, "threshold": 5}


def xray(**fields):
    return {"/sensors/1": {"name": "xray", "cost": 1, **fields}}


def law(bad):
    return xray(distributions={"good": NORMAL, "bad": bad})


@pytest.mark.parametrize(
    ("pointer", "value", "words"),
    [
        ("/inspection", GONE, "is required"),
        ("/sensors", GONE, "is required"),
        ("/sensors", {}, "must be a list, not an object"),
        ("/sensors/0", "xray", "must be an object, not text"),
        ("/inspection/cost", -1, "0 or more"),
        ("/inspection/cost", "1_0", "no quotes"),
        ("/inspection/cost", True, "not true"),
        ("/inspection/cost", None, "must not be null"),
        ("/inspection/cost", math.nan, "finite"),
        ("/inspection/cost", 1e300, "at most"),
        ("/inspection/cost", 5e-324, "must be 0, or 1e-100 or more"),
        pytest.param("/inspection/cost", 10**400, "finite", id="huge"),
        ("/inspection/detection", 90, "80% is 0.8"),
        ("/prior", 5, "80% is 0.8"),
        ("/prior", 1, "below 1"),
        ("/max_depth", 1.9, "whole number"),
        ("/maxdepth", 2, "did you mean 'max_depth'?"),
        ("/name", "a\x1b[31m", "remove U+001B"),
        ("/name", "a\u202eb", "remove U+202E"),
        ("/name", " ", "must not be empty"),
        pytest.param("/name", "n" * 201, "at most 200", id="long"),
        ("/sensors/0/name", "test", "reserved"),
        ("/sensors/1/name", "manifest", "used twice"),
        ("/sensors/0/copies", 0, "1 or more"),
        ("/sensors/0/required", "yes", "true or false"),
        ("/sensors/0/labels", ["a", "b", "c"], "3 labels for 2"),
        ("/sensors/0/labels/1", "clean", "used twice"),
        ("/sensors/0/labels/1", False, "put it in quotes"),
        ("/sensors/1/thresholds", [1, 2], "one fewer, 1"),
        ("/sensors/0/probabilities/bad", [0.4, 0.594], "add up to 0.994"),
        ("/sensors/0/probabilities/bad/0", -0.1, "0 or more"),
        ("/types", [TYPES[0]], "needs a threat type"),
        ("/types", [*TYPES, {"name": "worse", "threat": True}], "threat types add up to 2"),
    ],
)
def test_a_bad_value_is_refused_at_its_own_field(pointer, value, words):
    assert_refused(load_problem, problem({pointer: value}), pointer, words)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/sensors/0/cost": GONE, "/sensors/0/Cost": 1}, "/sensors/0/Cost", "mean 'cost'?"),
        ({"/sensors/0/thresholds": [1]}, "/sensors/0", "not both"),
        ({"/sensors/1/thresholds": [2, 2]}, "/sensors/1/thresholds/1", "ascend"),
        ({"/sensors/0/probabilities/bad": GONE}, "/sensors/0/probabilities", "add 'bad'"),
        ({"/sensors/0/probabilities/bad": [1]}, "/sensors/0/probabilities", "same number"),
        ({"/sensors/0/probabilities/Bad": [1, 0]}, "/sensors/0/probabilities/Bad", "mean 'bad'?"),
        ({"/sensors/0/after": ["x-ray"]}, "/sensors/0/after/0", "did you mean 'xray'?"),
        ({"/sensors/0/after": ["manifest"]}, "/sensors/0/after/0", "itself"),
        ({"/sensors/0/after": ["xray"], "/sensors/1/after": ["manifest"]}, "/sensors", "circle"),
        (
            {"/max_depth": 1, "/sensors/1/required": True, "/sensors/1/after": ["manifest"]},
            "/max_depth",
            "call for 2 readings",
        ),
        ({"/actions": [{"name": "xray", "cost": 1, "detection": 1}]}, "/actions/0/name", "twice"),
        (xray(), "/sensors/1", "got none"),
        ({"/sensors/0/roc": [POINT]}, "/sensors/0", "got probabilities and roc"),
        (law({}), "/sensors/1/distributions/bad", "exactly one of"),
        (
            law({"normal": {"mean": 0, "sd": 0}}),
            "/sensors/1/distributions/bad/normal/sd",
            "above 0",
        ),
        (law({"gamma": {}}), "/sensors/1/distributions/bad/gamma", "choose from 'normal'"),
        (law({"poisson": {"mean": 1e9}}), "/sensors/1/distributions/bad/poisson/mean", "at most"),
        (
            law({"mixture": [{"weight": 0.5, **NORMAL}]}),
            "/sensors/1/distributions/bad/mixture",
            "add up to 0.5",
        ),
        (law(NORMAL) | {"/sensors/1/labels": ["a"]}, "/sensors/1/labels", "reads numbers"),
        (xray(roc=[POINT], thresholds=[1]), "/sensors/1/thresholds", "does not go with roc"),
        (xray(roc=[POINT, {"fpr": 0.5, "tpr": 0.9}]), "/sensors/1/roc/1/threshold", "is required"),
        (xray(roc=[POINT, POINT | {"fpr": 0.5}]), "/sensors/1/roc", "must all differ"),
        (xray(roc=[POINT | {"threshold": 1.7e308}]), "/sensors/1/roc/0/threshold", "at most"),
        (xray(roc=[POINT | {"tpr": 60}]), "/sensors/1/roc/0/tpr", "80% is 0.8"),
    ],
)
def test_fields_that_do_not_fit_together_are_refused(changes, pointer, words):
    assert_refused(load_problem, problem(changes), pointer, words)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/sensors/1/copies": 2}, "/sensors/1/copies", "read once"),
        ({"/sensors/1/roc": [POINT]}, "/sensors/1/roc", "only labels or thresholds"),
        ({"/sensors/1/labels": ["a"]}, "/sensors/1/labels", "1 labels for 3"),
        ({"/joint/0/probabilities/bad/0": [1]}, "/joint/0/probabilities/bad", "rectangular"),
        ({"/joint/0/probabilities/bad": [1]}, "/joint/0/probabilities/bad", "1 axes"),
        ({"/joint/0/probabilities/bad": [[1]]}, "/joint/0/probabilities/bad", "shape (1, 1)"),
        ({"/joint/0/probabilities/bad/0/0": 0.5}, "/joint/0/probabilities/bad", "add up to"),
        ({"/joint/0/probabilities/bad/2/1": "x"}, "/joint/0/probabilities/bad/2/1", "a number"),
        ({"/joint/0/probabilities/bad": GONE}, "/joint/0/probabilities", "add 'bad'"),
    ],
)
def test_a_bad_joint_table_is_refused(changes, pointer, words):
    assert_refused(load_problem, edited(case("port-joint")["problem"], changes), pointer, words)


def test_an_roc_needs_the_default_types():
    changes = {"/sensors/0": {"name": "curve", "cost": 1, "roc": [POINT]}}
    document = edited(case("port-types")["problem"], changes)
    assert_refused(load_problem, document, "/sensors/0/roc", "default types")


@pytest.mark.parametrize(
    ("row", "warned"),
    [([0.4, 0.595], True), ([0.4, 0.605], True), ([0, 1.002], True), ([0.4, 0.6 + 1e-15], False)],
)
def test_a_row_that_nearly_adds_up_is_rescaled(row, warned):
    warnings = []
    loaded = load_problem(problem({"/sensors/0/probabilities/bad": row}), warnings)
    assert loaded.sensors[0].probabilities["bad"] == pytest.approx([p / sum(row) for p in row])
    assert [w.partition(":")[0] for w in warnings] == ["/sensors/0/probabilities/bad"] * warned
    assert load_problem(dump_problem(loaded)) == loaded


def test_labels_default_to_numbers_and_may_be_written_as_them():
    for labels in (GONE, None, [1, 2]):
        assert load_problem(problem({"/sensors/0/labels": labels})).sensors[0].labels == ("1", "2")


def test_every_law_loads_and_dumps():
    parts = [
        {"weight": 0.25, "exponential": {"rate": 2}},
        {"weight": 0.25, "lognormal": {"mu": -1, "sigma": 3}},
        {"weight": 0.5, "poisson": {"mean": 4}},
    ]
    document = problem(law({"mixture": parts}))
    loaded = load_problem(document)
    assert loaded.sensors[1].distributions == {
        "good": Normal(0, 1),
        "bad": Mixture(((0.25, Exponential(2)), (0.25, Lognormal(-1, 3)), (0.5, Poisson(4)))),
    }
    assert json.loads(json.dumps(dump_problem(loaded))) == document


def test_numpy_values_load_as_plain_ones():
    changes = {
        "/sensors/0/probabilities/good": np.array([0.9, 0.1]),
        "/sensors/1/cost": np.int8(57),
    }
    assert load_problem(problem(changes)) == load_problem(problem())


def test_several_faults_are_named_at_once_but_not_without_end():
    with pytest.raises(InputError) as refusal:
        load_problem(problem({"/prior": -1, "/sensors/1/cost": "x"}))
    assert {fault.pointer for fault in refusal.value.errors} == {"/prior", "/sensors/1/cost"}
    with pytest.raises(InputError) as refusal:
        load_problem(problem({"/sensors/1/thresholds": ["x"] * 5000}))
    assert len(refusal.value.errors) == input_limits.MAX_FAULTS


def test_a_list_over_its_limit_is_refused_before_its_items_are_read():
    assert_refused(load_problem, problem({"/sensors": [0] * 65}), "/sensors", "limit is 64")


@pytest.mark.parametrize("pointer", ["/actions", "/types", "/joint", "/sensors/0/after"])
def test_a_null_list_is_one_left_out(pointer):
    assert load_problem(problem({pointer: None})) == load_problem(problem())


@pytest.mark.parametrize("pointer", ["/prior", "/sensors", "/sensors/0/probabilities/bad"])
def test_a_null_number_or_required_list_is_refused(pointer):
    assert_refused(load_problem, problem({pointer: None}), pointer, "must not be null")


def test_a_name_that_only_looks_the_same_is_explained():
    changes = {"/sensors/1/name": "R\u00f6ntgen", "/sensors/0/after": ["Ro\u0308ntgen"]}
    assert_refused(load_problem, problem(changes), "/sensors/0/after/0", "encoded differently")
