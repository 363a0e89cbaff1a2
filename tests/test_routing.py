import hashlib
import hmac
import math
import random
from collections import Counter

import numpy as np
import pytest

import cargosieve
from cargosieve import Router
from tests.support.gate import by_label, fault, ladder, policy, rules, situated, split
from tests.support.problems import case

SECRET = b"a secret for these tests only"
COIN = {"trees": [{"weight": 0.3, "root": "inspect"}, {"weight": 0.7, "root": "release"}]}
BOX = "MSKU1234565"


def decide(document, readings, **options):
    return Router(document).route(BOX, "v1", readings, **options).to_dict()


def draws(router, container=BOX, count=200):
    return [router.route(container, visit).action for visit in range(count)]


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        (None, {"action": "test", "sensor": "manifest"}),
        ({"xray": 9}, {"action": "test", "sensor": "manifest"}),
        ({"manifest": "clean"}, {"action": "release"}),
        ({"manifest": " CLEAN"}, {"action": "release"}),
        ({"manifest": "odd", "xray": []}, {"action": "test", "sensor": "xray"}),
        ({"manifest": "odd", "xray": math.nextafter(1.4, 0)}, {"action": "release"}),
        ({"manifest": "odd", "xray": 1.4}, {"action": "inspect"}),
        ({"manifest": ["odd"], "xray": np.float32(2)}, {"action": "inspect"}),
        ({"manifest": "clean", "xray": None}, {"action": "release"}),
    ],
)
def test_the_readings_so_far_decide_the_next_step(readings, expected):
    assert decide(rules(), readings) == expected


def test_a_needed_sensor_that_is_down_means_inspection():
    decision = decide(rules(), {"manifest": "odd", "xray": None})
    assert decision == {"action": "inspect", "reason": "sensor 'xray' is down: its reading is null"}


def test_the_kth_node_of_a_sensor_takes_its_kth_reading():
    twice = split("probe", 1, high=split("probe", 5))
    assert decide(twice, {"probe": 9}) == {"action": "test", "sensor": "probe", "reading": 2}
    assert decide(twice, {"probe": [9, 2]}) == {"action": "release"}
    assert decide(twice, {"probe": [2, 9]}) == {"action": "inspect"}
    assert "reason" in decide(twice, {"probe": [2, None]})
    assert decide(ladder(2000), {"probe": [0] * 1999})["reading"] == 2000


def test_a_number_may_stand_for_a_label():
    numbered = by_label("dog", **{"1": "release", "2": "inspect"})
    assert [decide(numbered, {"dog": n})["action"] for n in (1, 2.0)] == ["release", "inspect"]
    assert fault(decide, numbered, {"dog": True}).pointer == "/readings/dog"


def test_the_path_is_given_only_on_request():
    assert decide(rules(), {"manifest": "odd", "xray": 2}, explain=True)["path"] == [
        {"sensor": "manifest", "reading": "odd", "labels": ["odd"]},
        {"sensor": "xray", "reading": 2, "from": 1.4, "below": None},
    ]


def test_a_sensor_of_the_port_that_no_tree_uses_is_no_error():
    sensors = [
        {"name": "manifest", "labels": ["clean", "odd"]},
        {"name": "xray"},
        {"name": "scale"},
    ]
    assert decide(policy({"/sensors": sensors}), {"manifest": "clean", "scale": 3}) == {
        "action": "release"
    }


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"readings": {"dog": 1}}, "/readings/dog", "unknown sensor 'dog'"),
        ({"readings": {"manifest": "fine"}}, "/readings/manifest", "unknown label 'fine'"),
        ({"readings": {"manifest": ""}}, "/readings/manifest", "unknown label"),
        ({"readings": {"manifest": "clean", "xray": math.nan}}, "/readings/xray", "finite"),
        ({"readings": {"xray": -math.inf}}, "/readings/xray", "finite"),
        ({"readings": {"xray": 10**400}}, "/readings/xray", "finite"),
        ({"readings": {"xray": "0.1"}}, "/readings/xray", "no quotes"),
        ({"readings": {"xray": False}}, "/readings/xray", "finite number"),
        ({"readings": {"xray": [0, [1]]}}, "/readings/xray/1", "finite number"),
        ({"readings": {"xray": [0] * 10_001}}, "/readings/xray", "limit"),
        ({"readings": []}, "/readings", "must be an object"),
        ({"reading": {}}, "/reading", "did you mean 'readings'?"),
        ({"visit_id": None}, "/visit_id", "boxes are reused"),
        ({"visit_id": " "}, "/visit_id", "is required"),
        ({"visit_id": 1.5}, "/visit_id", "text or a whole number"),
        ({"visit_id": "a\0b"}, "/visit_id", "control characters"),
        ({"container_id": "- -"}, "/container_id", "a letter or a digit"),
        ({"container_id": "A" * 201}, "/container_id", "at most 200"),
    ],
)
def test_bad_input_is_an_error_even_where_the_tree_would_release(changes, pointer, words):
    releasing = policy({"/trees/0/weight": 0, "/trees/1/weight": 1})
    found = fault(Router(releasing).route_item, {"container_id": BOX, "visit_id": "v1"} | changes)
    assert found.pointer == pointer
    assert words in found.detail
    assert "1.4" not in found.detail


def test_the_draw_is_the_documented_keyed_hash():
    def expected(visit):
        digest = hmac.new(SECRET, f"{BOX}\0{visit}".encode(), hashlib.sha256).digest()
        return "inspect" if int.from_bytes(digest[:8], "big") / 2**64 < 0.3 else "release"

    assert draws(Router(COIN, SECRET)) == [expected(visit) for visit in range(200)]


@pytest.mark.parametrize("spelling", ["msku 123456-5", " MSKU.123456/5 ", "\uff2dSKU1234565"])
def test_spellings_of_one_container_draw_alike(spelling):
    assert draws(Router(COIN, SECRET), spelling) == draws(Router(COIN, SECRET))


def test_the_draw_changes_with_the_secret_the_box_and_the_visit():
    known = draws(Router(COIN, SECRET))
    assert set(known) == {"inspect", "release"}
    assert draws(Router(COIN, SECRET), "MSKU1234566") != known
    assert draws(Router(COIN, SECRET + b"!")) != known


def test_a_router_without_a_secret_keeps_one_of_its_own():
    router = Router(COIN)
    assert draws(router) == draws(router) != draws(Router(COIN))
    assert fault(Router, COIN, b"").pointer == "/secret"


def test_simulated_containers_meet_the_promised_figures():
    request, rng, count = case("port-rules"), random.Random(1), 6000
    solved = cargosieve.solve_frontier(request).frontier.policy(detection=0.97)
    router = Router(solved.to_dict(), SECRET)
    sensors = {sensor["name"]: sensor for sensor in request["problem"]["sensors"]}

    def uses(kind):
        made = Counter()
        for visit in range(count):
            readings = {}
            while name := (step := router.route(kind, visit, readings)).sensor:
                sensor = sensors[name]
                drawn = rng.choices(sensor["labels"], sensor["probabilities"][kind])
                readings[name] = readings.get(name, []) + drawn
                made[name] += 1 / count
            made[step.action] += 1 / count
        return made

    good, bad = uses("good"), uses("bad")
    for name, load in solved.metrics.load.items():
        share = load % 1
        assert abs(good[name] - load) <= 4 * math.sqrt(share * (1 - share) / count) + 1e-9
    found = bad["inspect"] + 0.6 * bad["tailgate"]
    assert abs(found - 0.97) < 4 * math.sqrt(0.97 * 0.03 / count)


def test_a_container_follows_the_trees_of_its_stream_and_shift():
    assert decide(situated(), {}, stream="trusted", shift="day") == {"action": "release"}
    assert decide(situated(), {}, stream="listed", shift="day") == {"action": "inspect"}
    assert decide(rules(), {"manifest": "clean"}, stream="any", shift=3) == {"action": "release"}


def test_the_draw_among_a_situations_trees_is_that_of_one_lane():
    trees = [
        {"weight": 0.3, "root": "inspect", "when": {"shift": "night"}},
        {"weight": 0.3, "root": "release", "when": {"shift": "day"}},
        {"weight": 0.7, "root": "release"},
    ]
    router = Router({"trees": trees}, SECRET)
    by_night = [router.route(BOX, visit, shift="night").action for visit in range(200)]
    assert by_night == draws(Router(COIN, SECRET))
    assert {router.route(BOX, visit, shift="day").action for visit in range(200)} == {"release"}


@pytest.mark.parametrize(
    ("named", "pointer", "words"),
    [
        ({"shift": "day"}, "/stream", "give one of 'trusted', 'listed'"),
        ({"stream": "listed"}, "/shift", "give one of 'day', 'night'"),
        ({"stream": "Trusted", "shift": "day"}, "/stream", "did you mean 'trusted'"),
        ({"stream": ["trusted"], "shift": "day"}, "/stream", "must be text"),
        ({"stream": "trusted", "shift": " "}, "/shift", "must not be empty"),
    ],
)
def test_a_situation_that_is_lacking_or_unknown_is_an_error(named, pointer, words):
    found = fault(decide, situated(), {}, **named)
    assert found.pointer == pointer
    assert words in found.detail
