"""The officer's page against the gate. The officer reads nothing but the page."""

import math
import random
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

import pytest

import cargosieve
from cargosieve.schemas import load_policy
from cargosieve.trees.readings import labels_of, taking_blanks
from tests.support.gate import by_label, ladder, policy, split
from tests.support.learned import learned
from tests.support.printed import Officer, line_for, numbers, parsed, rows, text
from tests.support.problems import case
from tests.support.slow_scores import FOUR_SENSOR_CARD, random_policy

HOSTILE = ["<script>alert(1)</script>", '"><img src=x onerror=1>', "{{ 7 * 7 }}", "&amp; </style>"]
HOSTILE += ["step 1", "any other"]


def random_card(seed):
    """Rising and falling formulas, jumps, a base, a repeat, and a step on a reading itself."""
    rng = random.Random(seed)
    unit = 10.0 ** rng.randint(-3, 4)

    def ranges(cuts):
        ends = [None, *sorted(set(cuts)), None]
        return [{"from": ends[n], "below": ends[n + 1]} for n in range(len(ends) - 1)]

    def readings():
        return [round(rng.uniform(-3, 3), rng.choice([1, 17])) * unit for _ in range(3)]

    def term(sensor):
        cases = [case | {"points": rng.randint(-9, 9)} for case in ranges(readings())]
        for inner in cases[1:-1]:
            inner["per_unit"] = rng.choice([10, -2.5, rng.uniform(-9, 9)]) / unit
        return {"sensor": sensor, "cases": cases}

    def node(number, sensor):
        cuts = [rng.randint(-12, 12) for _ in range(3)]
        ways = [way | {"next": rng.randint(number + 1, 5)} for way in ranges(cuts)]
        ways[rng.randrange(len(ways))]["next"] = number + 1
        return {"id": number, "sensor": sensor, "branches": ways} | {"score": "total"}

    nodes = [node(0, "a"), node(1, "b"), node(2, "b"), node(3, "a")]
    plain = node(1, "b")
    plain |= {"branches": [way | {"next": rng.choice([2, 5])} for way in ranges(readings())]}
    del plain["score"]
    plain["branches"][0]["next"] = 2
    nodes[1] = rng.choice([nodes[1], plain])
    nodes += [{"id": 4, "action": "release"}, {"id": 5, "action": "inspect"}]
    score = {"name": "total", "base": rng.randint(-2, 2), "terms": [term("a"), term("b")]}
    trees = [{"weight": 0.5, "root": 0, "start": start} for start in (0, rng.choice([1, 0.5]))]
    return {"format": 2, "trees": trees, "scores": [score], "nodes": nodes}


def beside(number):
    return [math.nextafter(number, -math.inf), number, math.nextafter(number, math.inf)]


def check_against_the_gate(policy, seed, containers=60):
    """Each container has readings at or just beside the page's thresholds, or a sensor down."""
    officer, rng = Officer(policy.render("html")), random.Random(seed)
    cuts, lists = officer.thresholds(), officer.lists()
    options = {}
    for sensor, labels in labels_of(policy).items():
        worked_out = [float(reading) for reading, _ in lists.get(sensor, [None])[1:]]
        named = sorted(cuts.get(sensor) or [0.0]) + rng.sample(worked_out, min(len(worked_out), 9))
        own = [x for x in labels if x[0] != "("] or [x for cut in named for x in beside(cut)]
        options[sensor] = own + [""] * (sensor in taking_blanks(policy))
    chosen = [(sensor, value) for sensor, own in options.items() for value in (*own, None)]
    ends = set()
    for draw, tree in enumerate(policy.trees):
        router = cargosieve.Router(replace(policy, trees=(tree._replace(weight=1),)))
        for sensor, value in chosen * max(containers // len(chosen), 1):
            readings = {name: rng.choices(own, k=4) for name, own in options.items()}
            readings[sensor][0] = value
            action, trail = officer.follow(draw, readings)
            decision = router.route("A", 1, readings, explain=True)
            assert action == decision.action, readings
            for (name, seen), step in zip(trail, decision.path, strict=True):
                assert (name, seen) == (step["sensor"], step.get("total", seen)), readings
            ends.add(action)
    return ends


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("make", [random_card, random_policy])
def test_the_page_routes_as_the_gate_does_at_and_beside_every_threshold(make, seed):
    assert check_against_the_gate(load_policy(make(seed)), seed)


def test_solved_trees_and_the_papers_card_route_as_their_pages_do():
    solved = cargosieve.solve_frontier(case("four-sensors-7-bins")).frontier.policy(detection=0.815)
    awkward = split("a", 1 / 3, split("b", math.nextafter(5, 6)), split("b", 1e-300))
    for each in (solved, *map(load_policy, (policy(), awkward, FOUR_SENSOR_CARD))):
        assert check_against_the_gate(each, 0) == {"release", "inspect"}


def test_a_solved_card_routes_as_its_page_does():
    result = cargosieve.solve_frontier(case("four-sensors"), form="card", tolerance=1e-3)
    card = result.frontier.policy(detection=0.815)
    assert check_against_the_gate(card, 0) == {"release", "inspect"}


def test_a_learned_policy_routes_as_its_page_does():
    scorecards = learned().frontier.policy(budget=15)
    assert check_against_the_gate(scorecards, 0) == {"release", "inspect"}


@pytest.mark.parametrize("document", [FOUR_SENSOR_CARD, *map(random_card, range(12))])
def test_every_total_near_a_cut_off_takes_the_branch_that_the_gate_takes(document):
    card = load_policy(document)
    officer = Officer(card.render("html"))
    steps = [node for node in card.nodes if len(node) > 1]
    halves = (0, 0.5) if any(tree.start % 1 for tree in card.trees) else (0,)
    for number, node in enumerate(steps, 1):
        table = officer.parts[f"step-{number}"]
        named = [x for row in rows(table) for x in numbers(row[0])] if node.score else []
        for total in (x + step + half for x in named for step in (-1, 0, 1) for half in halves):
            (way,) = [b for b in node.branches if (b.low or 0) <= total or b.low is None][-1:]
            onward = card.nodes[way.next]
            expected = f"step {way.next + 1}" if len(onward) > 1 else onward.action
            assert text(line_for(table, total)[1]) == expected


@pytest.mark.parametrize("document", [FOUR_SENSOR_CARD, *map(random_card, range(12))])
def test_each_worked_out_entry_is_the_first_reading_that_earns_its_points(document):
    lists = Officer(load_policy(document).render("html")).lists()
    assert lists.keys() == {term["sensor"] for term in document["scores"][0]["terms"]}
    for sensor, lines in lists.items():
        alone = split(sensor, 0) | {"score": "total"}
        scores = [document["scores"][0] | {"base": 0}]
        sensors = [{"name": name} for name in lists]
        whole = {"trees": [{"weight": 1, "root": alone}], "scores": scores, "sensors": sensors}
        router = cargosieve.Router(whole)
        assert all(float(a) < float(b) for (a, _), (b, _) in pairwise(lines[1:]))
        for (_, before), (reading, points) in pairwise(lines):
            at = Decimal(reading)
            under = at - Decimal(1).scaleb(at.as_tuple().exponent)
            for value, earned in ((under, before), (at, points)):
                (step,) = router.route("A", 1, {sensor: float(value)}, explain=True).path
                assert step["total"] == earned


@pytest.mark.parametrize(
    "document", [FOUR_SENSOR_CARD, policy(), random_card(1), *map(random_policy, range(4))]
)
def test_the_worked_example_is_what_the_page_and_so_the_gate_would_do(document):
    checked = load_policy(document)
    officer, readings = Officer(checked.render("html")), {}
    moves = rows(officer.parts["example"])
    for _, sensor, reading, *_ in moves:
        value = text(reading) if len(reading) else float(text(reading))
        readings.setdefault(text(sensor), []).append(value)
    draw = checked.trees.index(max(checked.trees, key=lambda tree: tree.weight))
    action, trail = officer.follow(draw, readings)
    assert (action, len(trail)) == (text(moves[-1][-1]), len(moves))
    for move, (_, total) in zip(moves, trail, strict=True):
        assert not checked.scores or text(move[4]) in ("", f"{total:g}")
    assert action == "inspect" or "scores" in document


@pytest.mark.parametrize(
    ("weights", "drawn"),
    [
        ((0.9, 0.1), ["000 to 899", "900 to 999"]),
        ((0.996, 0, 0.004), ["00000 to 99599", "99600 to 99999"]),
        ((1 - 1e-9, 1e-9), ["000000 to 999999", "too rare for dice"]),
    ],
)
def test_the_dice_cover_every_number_once_in_the_trees_shares(weights, drawn):
    trees = [{"weight": weight, "root": split("a", n)} for n, weight in enumerate(weights)]
    officer = Officer(load_policy({"trees": trees}).render("html"))
    assert [text(row[0]) for row in rows(officer.parts["draw"])] == drawn


def test_a_policy_that_reads_nothing_has_a_page():
    officer = Officer(load_policy({"action": "inspect"}).render("html"))
    assert officer.follow(0, {}) == ("inspect", [])


def test_a_huge_tree_is_printed_whole_and_points_to_cards():
    officer = Officer(load_policy(ladder(600)).render("html"))
    assert officer.follow(0, {"probe": [0.0] * 600})[0] == "inspect"
    assert "as a card" in text(officer.page.find(".//p[@class='caution']"))


@pytest.mark.parametrize("name", HOSTILE)
def test_names_stay_text(name):
    term = {"sensor": name, "cases": [{"labels": [name], "points": 1}]}
    term["cases"].append({"labels": ["(other)"], "points": 0})
    nested = {"score": "first", "cases": [{"term": term}]}
    root = by_label(
        name, **{name: split(name, 1, high=name) | {"score": name}, "(other)": "release"}
    )
    plain = parsed(load_policy(policy()).render("html"))
    allowed = {part.tag for part in plain.iter()} | {"h3", "b", "i", "span"}
    for scores in (
        [{"name": name, "terms": [term]}],
        [{"name": "first", "terms": []}, {"name": name, "terms": [nested]}],
    ):
        document = {"trees": [{"weight": 1, "root": root}], "scores": scores}
        officer = Officer(load_policy(document).render("html"))
        assert {part.tag for part in officer.page.iter()} <= allowed
        assert officer.follow(0, {name: [name, name]})[0] == name
