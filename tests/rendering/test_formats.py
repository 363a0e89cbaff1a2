import csv
import io
import math
import re

import pytest

import cargosieve
from cargosieve.rendering.notation import amount, percent
from cargosieve.schemas import load_policy
from tests.support.gate import by_label, fault, ladder, policy, problem, split
from tests.support.problems import case
from tests.support.slow_scores import FOUR_SENSOR_CARD


def rendered(document, format="text"):
    return load_policy(document).render(format)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_text_opens_with_the_metrics():
    lines = str(cargosieve.evaluate(problem(), policy()).policy).splitlines()
    assert lines[:2] == [
        "Cost 9.9 per container, detection 50.22%, false alarms 0.72%, time 1.404",
        "Load: manifest 90%, xray 9%, release 99.28%, inspect 0.72%",
    ]


def test_text_writes_a_shared_subtree_once_as_a_step():
    nodes = [
        {"id": 0, **by_label("dog", sits=1, walks="release", barks=1)},
        {"id": 1, **split("xray", 1, high=split("xray", 2))},
    ]
    assert rendered({"trees": [{"weight": 1, "root": 0}], "nodes": nodes}).splitlines() == [
        "Tree 1, for 100% of containers:",
        "    read dog",
        "        sits: go to step 1",
        "        walks: release",
        "        barks: go to step 1",
        "",
        "Step 1:",
        "    read xray",
        "        below 1: release",
        "        1 or more: read xray again",
        "            below 2: release",
        "            2 or more: inspect",
    ]


@pytest.mark.parametrize("format", ["text", "csv", "dot", "json"])
def test_size_follows_the_nodes_and_not_the_paths(format):
    assert len(rendered(ladder(1500), format)) < 400 * 1500


def test_a_deep_unshared_chain_stays_near_the_margin():
    document = ladder(1500)
    for node in document["nodes"][:-1]:
        node["branches"][0]["next"] = "release"
    text = rendered(document)
    assert max(map(len, text.splitlines())) < 80
    assert re.findall(r"go to step (\d+)", text) == re.findall(r"Step (\d+):", text)


def test_brief_is_the_text_of_a_small_policy_and_the_outline_of_a_large_one():
    assert rendered(policy(), "brief") == rendered(policy())
    spans = [{"from": n, "below": n + 1, "next": split("xray", n)} for n in range(400)]
    ends = [{"below": 0, "next": "release"}, {"from": 400, "next": split("dog", 1)}]
    large = load_policy({"sensor": "portal", "branches": spans + ends})
    assert str(large).splitlines()[:9] == [
        "Tree 1, for 100% of containers:",
        "    read portal",
        "        below 0: release",
        "        0 or more but below 400: read xray, then one of 400 subtrees",
        "        400 or more: read dog",
        "            below 1: release",
        "            1 or more: inspect",
        "",
        "This is an outline of 1,204 branches. The text and JSON formats hold them all.",
    ]
    assert large.render("text").count("read xray") == 400


def test_an_outline_shows_a_whole_way_to_inspect_however_deep_that_lies():
    spans = [
        {"from": n, "below": n + 1, "next": split("xray", n, high=split("dog", n))}
        for n in range(400)
    ]
    ends = [{"below": 0, "next": "release"}, {"from": 400, "next": "release"}]
    assert rendered({"sensor": "portal", "branches": spans + ends}, "brief").splitlines()[7:12] == [
        "400 of them say inspect. The shortest way there is:",
        "    read portal",
        "    0 or more but below 1: read xray",
        "    0 or more: read dog",
        "    0 or more: inspect",
    ]


def test_a_card_reads_as_steps_on_whole_totals_and_its_pictures_hold_its_points():
    trees = [{"weight": 0.75, "root": 0, "start": -2}, {"weight": 0.25, "root": 10}]
    card = load_policy(FOUR_SENSOR_CARD | {"trees": trees})
    assert str(card).splitlines()[1:7] == [
        "For 75% of containers: start at -2 and go to step 1",
        "For 25% of containers: release",
        "",
        "Step 1: read s2",
        "    total is -95 or less: release",
        "    total is -94 to 8: go to step 2",
    ]
    for format in ("brief", "text", "dot", "svg"):
        assert "4.6 or more: +197" in card.render(format)
        assert "total is 341 or more" in card.render(format)


def test_rounded_thresholds_stay_apart_and_are_owned_up_to():
    text = rendered(split("a", 1 / 3, high=split("a", 1 / 3 + 1e-9)))
    assert re.findall("below (.*):", text) == ["0.333333333", "0.333333334"]
    assert "rounded" in text
    assert "rounded" not in rendered(split("a", 1.0928571))


def test_a_cut_just_above_a_round_number_reads_as_at_most():
    lines = rendered(split("a", math.nextafter(5, 6))).splitlines()
    assert [line.strip() for line in lines[2:]] == ["at most 5: release", "above 5: inspect"]


def test_figures_never_round_a_near_miss_to_all():
    assert [percent(x) for x in (0, 0.815, 0.9999996, 1)] == ["0%", "81.5%", "99.99996%", "100%"]
    assert [amount(x) for x in (0, 16.748721, 12345678.9)] == ["0", "16.7487", "12,345,679"]


def test_the_csv_rules_route_as_the_policy_does():
    solved = cargosieve.solve_frontier(case("four-sensors-7-bins")).frontier.policy(vertex=40)
    start, *table = rows_of(solved.render("csv"))
    router = cargosieve.Router(solved)
    ends = set()
    for step in range(200):
        readings = {f"s{n}": (step * (n + 0.37)) % 5.3 for n in range(1, 5)}
        rule = start
        while rule["action"] == "test":
            value = readings[rule["next_sensor"]]
            (rule,) = (
                row
                for row in table
                if row["node"] == rule["next_node"]
                and float(row["from"] or "-inf") <= value < float(row["below"] or "inf")
            )
        assert rule["action"] == router.route("A", step, readings).action
        ends.add(rule["action"])
    assert ends == {"release", "inspect"}


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\uff1d1"])
def test_no_name_becomes_a_spreadsheet_formula(name):
    start, rule = rows_of(rendered(by_label(name, **{name: name}), "csv"))
    assert {start["next_sensor"], rule["sensor"], rule["label"], rule["action"]} == {f"'{name}"}


def test_a_negative_threshold_stays_a_number_in_csv():
    assert rows_of(rendered(split('a,"b"', -2.5), "csv"))[1].items() >= {
        ("sensor", 'a,"b"'),
        ("below", "-2.5"),
    }


def test_dot_keeps_names_inside_their_labels():
    text = rendered(split('a\\"]; <b>&amp;\\N', 1), "dot")
    assert r'  n0 [label="a\\\"]; &lt;b&gt;&amp;amp;\\N", shape=box];' in text.splitlines()
    assert re.findall(r"(\w+) -> (\w+)", text) == [("start", "n0"), ("n0", "n1"), ("n0", "n2")]


def test_the_frontier_csv_holds_every_vertex_exactly():
    result = cargosieve.solve_frontier(problem())
    rows = rows_of(result.frontier.render("csv"))
    assert [{k: float(v) for k, v in row.items()} for row in rows] == result.to_dict()["vertices"]


def test_notebooks_get_pictures():
    frontier = cargosieve.solve_frontier(problem()).frontier
    assert "Random inspection" in frontier._repr_svg_()
    assert "manifest" in load_policy(policy())._repr_svg_()
    assert repr(load_policy(policy())) == "<Policy of 2 trees, 4 nodes>"
    assert "choose from 'csv', 'svg'" in fault(frontier.render, "dot").detail
    assert "did you mean 'text'?" in fault(rendered, policy(), "txt").detail
