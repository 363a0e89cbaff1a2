"""The director's page, for every kind of result."""

import pytest

import cargosieve
from cargosieve import examples
from tests.support.gate import fault
from tests.support.learned import learned
from tests.support.printed import parsed, rows, text
from tests.support.problems import case

TODAY = {"cost": 30, "detection": 0.6}


@pytest.fixture(scope="module")
def frontier():
    return cargosieve.solve_frontier(examples.load("four-sensors-2-bins"))


def table(html, name):
    found = parsed(html).find(f".//table[@{'class' if name == 'loads' else 'id'}='{name}']")
    return {text(title): [text(cell) for cell in cells] for title, *cells in rows(found)}


def number(words):
    return float(words.split()[0].replace(",", "").rstrip("%"))


def drawn(html):
    return [text(words) for words in parsed(html).find(".//svg").iter("text")]


def test_a_chosen_point_stands_against_random_inspection_and_today(frontier):
    html = frontier.render("html", detection=0.815, today=TODAY)
    metrics, figures = frontier.frontier.policy(detection=0.815).metrics, table(html, "figures")
    assert figures["This policy"][:2] == ["16.75", "81.5%"]
    assert figures["Today's practice"] == ["30", "60%", ""]
    assert figures["Random inspection, for that money"] == ["16.75", "2.791%", "2.791%"]
    assert figures["Random inspection, with that detection"] == ["489", "81.5%", "81.5%"]
    for name, (_, load) in table(html, "loads").items():
        assert float(load) == pytest.approx(100 * metrics.load[name], rel=1e-3)
    assert table(html, "limits") == {"The required detection": ["at least 81.5%", "81.5%", "yes"]}
    best = frontier.frontier.policy(detection=0.9).metrics.cost
    assert number(table(html, "costs")["Best at each budget"][4]) == pytest.approx(best, rel=1e-3)
    keys = {"This policy: 81.5% for 16.75", "Today's practice: 60% for 30", "Random inspection"}
    assert {"Detection against cost per container", *keys} <= set(drawn(html))
    assert "too rare to affect cost" in html


def test_with_no_target_today_is_set_against_the_best_for_its_money(frontier):
    best = frontier.frontier.policy(budget=30).metrics.detection
    found = table(frontier.frontier.render("html", today=TODAY), "figures")
    assert number(found["The best for today's money"][1]) == pytest.approx(100 * best, rel=1e-3)
    assert "Best at each budget" in drawn(frontier.render())


def test_a_budget_beyond_the_curve_does_not_bind(frontier):
    assert table(frontier.render(budget=1e6), "limits")["The budget"][2] == "no"


def test_an_optimum_shows_which_limits_bind_and_what_was_bought():
    result = cargosieve.solve(case("expansion"))
    html = result.render()
    for name, price in result.shadow_prices["load"].items():
        assert table(html, "limits")[f"The {name} capacity"][2] == ("yes" if price else "no")
    assert "Steps of capacity to add to s3: 3." in text(parsed(html).find("body"))
    assert fault(result.render, budget=5).pointer == "/budget"


def test_an_optimum_stands_in_bars_against_random_inspection_and_today():
    problem = examples.load("four-sensors-2-bins")["problem"]
    result = cargosieve.optimize(problem, objective="min_cost", limits={"detection": 0.815})
    html = result.render(today=TODAY)
    assert drawn(html) == [
        *("Threats detected", "This policy", "81.5%", "Today's practice", "60%"),
        *("Random inspection, for that money", "2.791%"),
        *("Cost per container", "This policy", "16.75", "Today's practice", "30"),
        *("Random inspection, with that detection", "489"),
    ]
    _, *shapes = (bar.get("width") for bar in parsed(html).iter("rect"))
    filled = [float(bar) / float(full) for full, bar in zip(shapes[::2], shapes[1::2], strict=True)]
    assert filled == pytest.approx([0.815, 0.6, 0.02791, 16.75 / 489, 30 / 489, 1], abs=1e-3)


def test_limits_that_clash_are_the_answer():
    page = parsed(cargosieve.solve(case("infeasible")).render(today=TODAY))
    assert "the nearest it could be" in text(page.find(".//ul[@id='conflict']"))
    assert page.find(".//svg") is None


def test_an_evaluation_draws_the_curve_and_serves_as_today():
    request = examples.load("current-practice") | {"tolerance": 1e-3}
    today = cargosieve.solve(request)
    html = today.render()
    best = table(html, "figures")["The best for today's money"]
    assert number(best[1]) == pytest.approx(100 * today.same_cost["detection"], rel=1e-3)
    assert "Best at each budget" in drawn(html)
    for point in today.summary()["curve"]:
        assert today.frontier.detection[today.frontier.cost == point["cost"]] == point["detection"]
    other = today.frontier.render("html", budget=20, today=today)
    assert table(other, "figures")["Today's practice"] == table(html, "figures")["Today's practice"]


def test_a_study_sets_its_variants_side_by_side():
    study = cargosieve.study(case("four-sensors-2-bins"), leave_one_out=True)
    html = study.render(budget=15)
    for variant in study.compare(budget=15)["variants"][1:]:
        change = table(html, "figures")[variant["name"]][-1]
        assert number(change) == pytest.approx(100 * variant["gain"], abs=0.005)
    assert len(table(html, "loads")["inspect"]) == len(study.variants)
    assert set(study.variants) <= set(drawn(study.render()))


def test_a_learned_point_has_intervals_and_claims_no_proof():
    result = learned(0.1)
    html = result.render(vertex=len(result.frontier) - 1)
    assert " to " in table(html, "figures")["This policy"][1]
    assert table(html, "limits")["The xray capacity"][0] == "at most 10%"
    assert "history of 720 containers" in html
    assert "no policy" not in html


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"format": "pdf"}, "/format"),
        ({"today": {"cost": 3}}, "/today"),
        ({"today": {"cost": 3, "detection": 60}}, "/today/detection"),
        ({"today": {"cost": "3", "detection": 0.6}}, "/today/cost"),
        ({"detection": 2}, "/detection"),
    ],
)
def test_bad_arguments_are_named(frontier, options, pointer):
    assert fault(frontier.render, **options).pointer == pointer


def test_names_stay_text_and_the_page_needs_nothing_else():
    name = "</title></svg><script src=//x>&amp;{{1+1}}"
    problem = case("port-types")["problem"] | {
        "actions": [{"name": name, "cost": 90, "detection": 0.5}]
    }
    problem["name"], problem["sensors"][0]["name"] = name, f"{name}!"
    problem["sensors"][0]["required"] = True
    html = cargosieve.study(problem, [{"name": name, "costs": {name: 1}}]).render(budget=20)
    page = parsed(html)
    assert text(page.find(".//h1")) == text(page.find(".//title")) == name
    assert name in drawn(html)
    assert name in table(html, "figures")
    assert {name, f"{name}!"} <= table(html, "loads").keys()
    assert not [
        part for part in page.iter() if part.tag == "script" or set(part.keys()) & {"src", "href"}
    ]
