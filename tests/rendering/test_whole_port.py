"""A whole port's policies and results, as people read them."""

import csv
import io
import json
from functools import cache
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest

import cargosieve
from cargosieve import examples
from cargosieve.problems.random_inspection import random_detection
from cargosieve.problems.tabulation import tabulate
from cargosieve.rendering import MEDIA_TYPES
from cargosieve.rendering.notation import percent
from cargosieve.results.conflict import conflict_in_words
from cargosieve.results.shadow_prices import shadow_prices_in_words
from cargosieve.schemas import load_policy, load_request
from tests.support.gate import fault
from tests.support.printed import Officer, parsed, rows, text

PORT = examples.load("whole-port")
STREAMS = [stream["name"] for stream in PORT["problem"]["streams"]]
MARKUP = "<b>&amp;"


@cache
def solved():
    return cargosieve.solve(PORT)


def table(html, name):
    found = parsed(html).find(f".//table[@id='{name}']")
    return {text(title): [text(cell) for cell in cells] for title, *cells in rows(found)}


def body(html):
    return text(parsed(html).find("body"))


def small_port(streams, **more):
    sensor = {"name": "portal", "cost": 1, "alarm": {"false_alarm_rate": 0.1, "detection": 0.8}}
    return {"inspection": {"cost": 100}, "sensors": [sensor], "streams": streams, **more}


def at_random(shares):
    """A policy that opens each stream's share of containers."""
    trees = [
        {"weight": weight, "root": action, "when": {"stream": name}}
        for name, share in shares.items()
        for weight, action in ((share, "inspect"), (1 - share, "release"))
    ]
    return {"trees": trees}


@pytest.mark.parametrize(("stream", "shift"), list(product(STREAMS, ("day", "night"))))
def test_an_officer_with_one_situations_page_does_what_its_trees_say(stream, shift):
    document = solved().policy.to_dict()
    officer = Officer(solved().policy.render("html", stream=stream, shift=shift))
    assert text(officer.parts["situation"]) == f"Stream {stream}, shift {shift}"
    trees = [t for t in document["trees"] if t["when"] == {"stream": stream, "shift": shift}]
    assert len(officer.draws()) == len(trees)
    labels = {sensor["name"]: sensor["labels"] for sensor in document["sensors"]}
    for (draw, tree), values in product(enumerate(trees), product(*labels.values())):
        readings, node = dict(zip(labels, values, strict=True)), document["nodes"][tree["root"]]
        while "sensor" in node:
            (way,) = [b for b in node["branches"] if readings[node["sensor"]] in b["labels"]]
            node = document["nodes"][way["next"]]
        assert officer.follow(draw, {s: [x] for s, x in readings.items()})[0] == node["action"]


@pytest.mark.parametrize("format", ["text", "brief", "dot", "svg", "html"])
def test_each_format_has_the_ports_figures_or_else_one_situations_alone(format):
    policy = solved().policy
    whole, metrics = policy.render(format), policy.metrics
    assert f"harm stopped {percent(metrics.detection)}" in whole
    for name, own in metrics.streams.items():
        assert f"Stream {name}: cost {own['cost']:.6g}, harm stopped " in whole
    night = metrics.shifts["night"]["queues"]["xray"]["utilization"]
    assert f"xray, shift night: utilization {percent(night)}" in whole
    assert f"Weakest way through: stream {metrics.weakest['stream']}" in whole
    assert f"Adversary cartel: stream {metrics.adversaries['cartel']['stream']}" in whole
    own = policy.render(format, stream="reefer", shift="night")
    assert "Stream reefer, shift night" in own
    assert not any(word in own for word in ("trusted", "general", "Weakest", "read xray"))


def test_csv_and_json_say_which_situation_a_tree_serves():
    policy = solved().policy
    for only, count in (({}, 8), ({"shift": "day"}, 4), ({"stream": "reefer", "shift": "day"}, 1)):
        weights = {}
        for row in csv.DictReader(io.StringIO(policy.render("csv", **only))):
            if row["node"] == "start":
                weights.setdefault((row["stream"], row["shift"]), []).append(float(row["weight"]))
        assert [sum(own) for own in weights.values()] == pytest.approx([1] * count)
        assert load_policy(json.loads(policy.render("json", **only))).trees
    lane = json.loads(policy.render("json", stream="watch list", shift="day"))
    assert (lane["format"], lane["metrics"]["load"]["release"]) == (1, 0)


@pytest.mark.parametrize("format", MEDIA_TYPES)
def test_an_unknown_name_is_refused_in_every_format(format):
    found = fault(solved().policy.render, format, stream="refer")
    assert (found.pointer, "did you mean 'reefer'" in found.detail) == ("/stream", True)
    assert fault(solved().policy.render, format, shift="noon").pointer == "/shift"


def test_situations_with_the_same_trees_share_a_part_of_the_page():
    page = parsed(load_policy(at_random({"a": 0.1, "b": 0.5, "c": 0.1})).render("html"))
    assert list(map(text, page.find(".//ol[@id='parts']"))) == ["Streams a, c", "Stream b"]
    ids = [part.get("id") for part in page.iter() if part.get("id")]
    assert (len(page.findall(".//article")), len(ids)) == (2, len(set(ids)))


def test_of_many_streams_the_weakest_are_shown_and_the_rest_counted():
    shares = {f"s{n}": 0.9 - n / 200 for n in range(100)}
    problem = small_port([{"name": name, "share": 0.01} for name in shares])
    result = cargosieve.solve({"kind": "evaluate", "problem": problem, "policy": at_random(shares)})
    for format in ("text", "brief", "dot", "svg"):
        shown = result.policy.render(format)
        assert all(w in shown for w in ("Stream s99: ", "88 more streams", "97 more sets of rules"))
        assert "Stream s0" not in shown
    assert "give a stream, one of 's0', " in fault(result.policy.render, "html").detail
    assert "90%" in body(result.policy.render("html", stream="s0"))
    assert next(iter(streams := table(result.render(), "streams"))) == "s99"
    assert "Each stream, under today\N{RIGHT SINGLE QUOTATION MARK}s practice" in result.render()
    assert (len(streams), "70 more streams" in result._repr_html_()) == (30, True)


def test_the_directors_page_has_each_stream_each_shifts_queues_and_the_ways_through():
    html, metrics = solved().render(), solved().policy.metrics
    assert f"stops {percent(metrics.detection)} of the harm" in html
    assert {name: row[-1] for name, row in table(html, "streams").items()} == {
        name: percent(own["detection"]) for name, own in metrics.streams.items()
    }
    queues = table(html, "queues")
    assert list(queues) == [
        f"{q}, shift {s}" for s in ("day", "night") for q in ("xray", "inspect")
    ]
    scans = sum(float(queues[f"xray, shift {s}"][0].replace(",", "")) for s in ("day", "night"))
    assert scans == pytest.approx(metrics.yearly["containers"]["xray"], abs=1)
    *way, rate = metrics.weakest.values()
    assert table(html, "ways")["Weakest way through"] == [*way, percent(rate)]
    assert table(html, "limits")["The inspect capacity for the stream trusted"][0] == "at most 1%"
    facts = "nuclear 10", "never release", "The shift night has 20%", "cartel sends 20%"
    assert all(fact in body(html) for fact in facts)
    assert "do not adapt" not in html


def test_a_frontiers_chosen_point_and_a_studys_variants_warn_of_their_weak_ways():
    streams = [
        {"name": "safe", "share": 0.5, "risk": 0.01},
        {"name": "rest", "share": 0.5, "harm": 2},
    ]
    problem = small_port(streams)
    frontier = cargosieve.solve_frontier(problem)
    assert "in the stream 'safe' are found 0.0%" in body(frontier.render(budget=5))
    assert "do not adapt" in frontier.render()
    assert "Harm stopped against cost" in frontier.frontier.render("svg")
    variants = [{"name": "cheap", "costs": {"portal": 0.5}}]
    study = cargosieve.solve({"kind": "study", "problem": problem, "variants": variants})
    html = study.render(budget=5)
    assert table(html, "streams")["safe"] == ["0% for 0"] * 2
    assert "cheap: Threats of the type" in body(html)
    assert table(html, "figures")["cheap"][-1].endswith("points of harm stopped")


def test_random_inspection_is_weighted_by_harm_and_bends_where_an_adversary_turns():
    types = [
        {"name": "good", "threat": False},
        {"name": "bare", "threat": True, "share": 0.5, "harm": 2},
        {"name": "hidden", "threat": True, "share": 0.5},
    ]
    inspection = {"cost": 100, "detection": {"bare": 1, "hidden": 0.2}}
    problem = {"inspection": inspection, "sensors": [], "types": types}
    loaded = load_request(problem | {"adversaries": [{"name": "a", "share": 0.5}]}).problem
    line = random_detection(tabulate(loaded).operated(loaded.operations))
    for share in np.linspace(0, 1, 11):
        through = 2 * (1 - share), 1 - 0.2 * share
        expected = 1 - (sum(through) / 4 + max(through) / 2) / 1.75
        assert np.interp(share, *line) == pytest.approx(expected)


def test_prices_and_conflicts_name_their_stream_or_shift():
    prices = {
        "wait": {"xray": 0.003},
        "shifts": {"day": {"wait": {"xray": 0.001}}, "night": {"wait": {"xray": 0.002}}},
        "streams": {"trusted": {"time": 0.5}},
    }
    limits = {"wait": {"xray": 10}, "streams": {"trusted": {"time": 2}}}
    document = {"goal": "max_detection", "policy": None, "limits": limits, "weighted": True}
    lines = shadow_prices_in_words(document | {"shadow_prices": prices})
    assert [line.removesuffix(" percentage points, at the margin.") for line in lines] == [
        "One more minute of waiting for xray in every shift (10) raises harm stopped by 0.3",
        "One more minute of waiting for xray in the shift day (10) raises harm stopped by 0.1",
        "One more minute of waiting for xray in the shift night (10) raises harm stopped by 0.2",
        "One more percent on the time limit for the stream trusted (2) raises harm stopped by 1",
    ]
    limits = {"wait": {"inspect": 45}, "streams": {"general": {"detection": 0.94}}}
    words = " ".join(conflict_in_words(cargosieve.solve(PORT | {"limits": limits}).summary()))
    assert "required harm stopped for the stream general is 0.94" in words
    assert " in the shift " in words


def test_names_stay_text():
    problem = small_port(
        [
            {"name": f"s{MARKUP}", "share": 0.5},
            {"name": "=1+1", "share": 0.5, "without": ["portal"]},
        ],
        shifts=[{"name": f"t{MARKUP}", "share": 0.5}, {"name": "u", "share": 0.5}],
        adversaries=[{"name": f"a{MARKUP}", "share": 0.2, "streams": [f"s{MARKUP}"]}],
    )
    limits = {"budget": 9, "streams": {f"s{MARKUP}": {"load": {"inspect": 0.05}}}}
    result = cargosieve.solve({"kind": "optimize", "problem": problem, "limits": limits})
    policy, only = result.policy, {"stream": f"s{MARKUP}", "shift": f"t{MARKUP}"}
    pages = result.render(), policy.render("html"), policy.render("html", **only)
    for page in (*pages, result._repr_html_(), policy.render("svg"), policy.render("dot")):
        assert "<b>" not in page
    assert all(f"{letter}{MARKUP}" in body(page) for page in pages for letter in "st")
    assert f"Adversary a{MARKUP}" in text(ElementTree.fromstring(policy.render("svg")))
    assert ",'=1+1," in policy.render("csv")
