"""Cards, printing, and today's rules in the form."""

import re

import pytest
from playwright.sync_api import expect

import cargosieve
from cargosieve import examples
from tests.support.console import printed
from tests.support.gate import problem, rules
from tests.support.problems import case

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def card(service):
    return service.solve(examples.load("four-sensors") | {"form": "card", "tolerance": 1e-4})


def test_the_four_sensors_come_as_a_card_and_a_small_problem_as_a_tree(console):
    for example, form in (("four-sensors", "card"), ("four-sensors-2-bins", None)):
        console.open(f"new?example={example}")
        console.sees("Ready to solve")
        assert console.solve().get("form") == form
        console.sees("start the total at" if form else "Tree 1")


def test_a_card_shows_every_step_and_prints_on_two_sheets(console, service, card):
    console.open(f"jobs/{card}?detection=0.815")
    policy = service.get(f"/v1/jobs/{card}/policy?detection=0.815")
    branches = [way for node in policy["nodes"] for way in node.get("branches", ())]
    cases = [one for term in policy["scores"][0]["terms"] for one in term["cases"]]
    expect(console.page.locator(".box tbody tr")).to_have_count(len(branches) + len(cases))
    tab = printed(console, console.button("Print"))
    expect(tab.get_by_role("heading", level=1)).to_have_text("Inspection card")
    expect(tab.locator(".step tr:has(td)")).to_have_count(len(branches))
    pdf = tab.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 2

    # A browser repeats a fixed box on every sheet.
    edge = tab.locator("body > .origin")
    expect(edge).to_be_hidden()
    tab.emulate_media(media="print")
    expect(edge).to_have_css("position", "fixed")
    expect(edge).to_have_text(re.compile(rf"Four sensors, job {card}, printed \d{{4}}-"))
    text = tab.locator("header").bounding_box()
    assert edge.bounding_box()["x"] >= text["x"] + text["width"]


@pytest.mark.parametrize("form", ["card", "plain_card"])
def test_a_plain_card_for_a_target_chosen_later_fits_one_sheet_and_says_its_cost(
    console, service, form
):
    asked = examples.load("four-sensors") | {"form": form, "tolerance": 1e-3}
    console.open(f"jobs/{service.solve(asked)}")
    console.field("Detection").fill("81.5")
    expect(console.page.get_by_text("local search")).to_have_count(0)
    console.button("Make a plain card" if form == "card" else "Fit the card to this target").click()
    console.sees("The plain card")
    tab = printed(console, console.button("Print"))
    head = tab.locator("header").inner_text()
    cost = float(re.search(r"Cost (\S+) per container, detection 81.5%", head)[1])
    loss = float(re.search(r"within (\S+) a container of the least cost", head)[1])
    best = 11.767
    assert cost <= 12.07
    assert cost - best <= loss <= cost - best + 0.05
    assert re.search(rf"Four sensors, plain card, job {console.job()}, printed \d{{4}}-", head)
    assert len(re.findall(rb"/Type\s*/Page\b", tab.pdf(prefer_css_page_size=True))) == 1


def test_steps_have_the_same_numbers_on_the_screen_and_on_paper(console, service):
    audited = case("lane")["problem"] | {"audit": 0.001}
    console.open(f"jobs/{service.solve({'problem': audited, 'form': 'card'})}")
    expect(console.page.locator(".beginnings li").first).to_contain_text("step 1")
    shown = console.page.locator(".box caption", has_text="Step").all_inner_texts()
    expect(printed(console, console.button("Print")).locator(".step caption")).to_have_text(shown)


def test_the_directors_page_takes_today_from_an_evaluation(console, service, card):
    service.solve(problem({"/kind": "evaluate", "/policy": rules()}))
    console.open(f"jobs/{card}?detection=0.815")
    console.button("Director\u2019s page…").click()
    console.field("Today\u2019s cost per container").fill("5")
    go = console.page.get_by_role("dialog").get_by_role("button", name="Print")
    go.click()
    expect(console.fault_beside(console.field("Today\u2019s detection"))).to_be_visible()
    console.field("Take them from an evaluation").select_option(index=1)
    expect(console.field("Today\u2019s cost per container")).to_have_value("11")
    lead = printed(console, go).locator(".lead")
    expect(lead).to_contain_text(re.compile("detects 81.5% of.*practice detects 55.8%, for 11"))


def test_the_browsers_own_print_never_passes_a_folded_tree_off_as_whole(console, service):
    console.open(f"jobs/{service.solve(case('four-sensors-7-bins'))}")
    expect(console.page.locator(".tree").first).to_be_visible()
    console.page.emulate_media(media="print")
    expect(console.page.locator(".tree").first).to_be_hidden()
    console.sees("Part of this policy is folded")


def test_todays_rules_are_entered_with_no_json(console):
    console.expected_refusals = {422}
    console.open("new?example=current-practice")
    console.button("Start the rules again").click()
    console.field("If manifest is clean").select_option("read portal")
    console.field("If portal is below").fill("120")
    console.button("Add a threshold of portal").click()
    console.field("Else, if portal is below").fill("150")
    console.field("then").last.select_option("read xray")
    console.field("If xray is below").fill("1,4")
    console.field("Some containers are inspected at random, unread").check()
    console.field("Share inspected at random").fill("2")
    console.field("Sensor name").last.fill("scanner")
    console.sees("Ready to solve")
    policy = console.solve()["policy"]
    assert [tree["weight"] for tree in policy["trees"]] == [0.98, 0.02]
    assert str(cargosieve.load_policy(policy["trees"][0]["root"])).splitlines()[1:] == [
        "    read manifest",
        "        clean: read portal",
        "            below 120: release",
        "            120 or more but below 150: read scanner",
        "                below 1.4: release",
        "                1.4 or more: inspect",
        "            150 or more: inspect",
        "        odd: inspect",
    ]
    console.sees("The best for the same money")


def test_every_kind_of_sensor_starts_with_rules_that_the_server_takes(console, service):
    labels = [f"port {n}" for n in range(12)]
    table = {"good": [0.5, 0.3, 0.2], "bad": [0.2, 0.3, 0.5]}
    points = [{"fpr": 0.1, "tpr": 0.5}, {"fpr": 0.4, "tpr": 0.9}]
    sensors = [
        {"labels": labels, "probabilities": dict.fromkeys(table, [1 / 12] * 12)},
        {"probabilities": table},
        {"probabilities": table, "thresholds": [1, 2]},
        {"alarm": {"false_alarm_rate": 0.1, "detection": 0.8}},
        {"roc": points},
        {"roc": [point | {"threshold": n} for n, point in enumerate(points)]},
        {"roc": [point | {"threshold": -n} for n, point in enumerate(points)]},
    ]
    script = """async (sensor) => {
      const shapes = await import("./console/js/editor/rule-shapes.js");
      const rule = shapes.newRule(sensor);
      if (shapes.labelsOf(sensor)) return [rule];
      const more = shapes.withCut(rule.branches, sensor);
      return [rule.branches, more, shapes.withoutCut(more, 0), shapes.withoutCut(more, 1)]
        .map((branches) => JSON.parse(JSON.stringify({ ...rule, branches })));
    }"""
    for sensor in ({"name": "s", "cost": 1} | own for own in sensors):
        port = {"inspection": {"cost": 9}, "sensors": [sensor]}
        for policy in console.page.evaluate(script, sensor):
            asked = {"kind": "evaluate", "problem": port, "policy": policy}
            assert service.call("POST", "/v1/jobs?validate_only=true", asked).status == 200, policy
