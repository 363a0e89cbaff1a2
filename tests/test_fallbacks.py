"""A policy with fall-backs: its document, and routing under an outage."""

import pytest

from cargosieve import Router, load_policy
from service.store.policies import pack_policy, unpack_policy
from tests.support import gate

SECRET = b"a secret for the tests"
ODD = {"manifest": "odd"}


def steps(router, readings, **options):
    """The different replies to a hundred containers with these readings."""
    replies = (router.route(f"BOX{n}", 1, readings, **options) for n in range(100))
    return {(reply.action, reply.sensor, bool(reply.reason)) for reply in replies}


def test_a_document_keeps_its_fallbacks():
    policy = load_policy(gate.with_fallbacks())
    document = policy.to_dict()
    downs = [tree.get("when", {}).get("down") for tree in document["trees"]]
    assert (document["format"], downs) == (3, [None, None, ["xray"], ["manifest"], ["manifest"]])
    assert load_policy(document) == unpack_policy(pack_policy(policy)) == policy
    assert [tree.weight for tree in policy.trees] == [0.9, 0.1]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/format": 2}, "/format", "must be 3"),
        ({"/trees/4/weight": 0.4}, "/trees", "the weights with 'manifest' down add up to 0.9"),
        ({"/trees/2/when/down": ["xrey"]}, "/trees/2/when/down/0", "did you mean 'xray'"),
        ({"/trees/2/when/down": ["xray"] * 2}, "/trees/2/when/down/1", "twice"),
        ({"/trees/2/when/down": "xray"}, "/trees/2/when/down", "list"),
        ({"/trees/2/root": 1}, "/nodes/1", "with 'xray' down reads it"),
        (
            {"/trees": [{"weight": 1, "root": 2, "when": {"down": ["xray"]}}]},
            "/trees",
            "every sensor works",
        ),
        (
            {"/trees/3/when/stream": "a", "/trees/4/when/stream": "a", "/trees/2/when/stream": "b"}
            | {"/trees/5": {"weight": 1, "root": 2, "when": {"stream": "a", "down": ["xray"]}}},
            "/trees",
            "no tree serves stream 'b' with 'manifest' down",
        ),
    ],
)
def test_a_faulty_fallback_is_refused(changes, pointer, words):
    gate.assert_refused(load_policy, gate.with_fallbacks(changes), pointer, words)


def test_a_container_follows_the_fallback_with_the_readings_that_it_has():
    router = Router(gate.with_fallbacks(), SECRET)
    normal = {("test", "xray", False), ("release", None, False)}
    assert steps(router, ODD) == steps(router, ODD, down=[]) == normal
    assert steps(router, {}, down=["xray"]) == {("test", "manifest", False)}
    assert steps(router, ODD | {"xray": 0.1}, down={"xray"}) == {("inspect", None, False)}
    assert steps(router, {"xray": 0.1}, down=["manifest"]) == {("release", None, False)}


def test_a_null_reading_is_inspected_and_calls_up_no_fallback():
    router = Router(gate.with_fallbacks({"/trees/1/root": 0}), SECRET)
    assert steps(router, {"manifest": None}) == {("inspect", None, True)}
    assert steps(router, {"manifest": None}, down=["xray"]) == {("inspect", None, True)}


def test_the_fallback_is_for_the_most_sensors_and_the_others_read_null():
    both = ["manifest", "xray"]
    router = Router(gate.with_fallbacks(), SECRET)
    assert steps(router, {}, down=both) == {("inspect", None, True)}
    assert steps(router, {"manifest": "clean"}, down=both) == {("release", None, False)}
    wider = {"/trees/5": {"weight": 1, "root": 2, "when": {"down": both[::-1]}}}
    router = Router(gate.with_fallbacks(wider), SECRET)
    assert steps(router, {}, down=both) == {("release", None, False)}
    assert steps(router, {}, down=["xray"]) == {("test", "manifest", False)}


def test_a_policy_with_no_fallback_inspects_what_needs_the_sensor():
    assert steps(Router(gate.rules()), ODD, down=["xray"]) == {("inspect", None, True)}


@pytest.mark.parametrize(
    ("down", "pointer"),
    [("xray", "/down"), ({"xray": 1}, "/down"), (["xray", "x"], "/down/1"), ([[]], "/down/0")],
)
def test_a_bad_down_is_refused(down, pointer):
    router = Router(gate.with_fallbacks(), SECRET)
    assert gate.fault(router.route, "A", 1, down=down).pointer == pointer
