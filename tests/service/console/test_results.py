"""Following jobs and reading their answers."""

import re

import pytest
from playwright.sync_api import expect

from cargosieve import examples
from tests.support.browser import many_vertices
from tests.support.console import BROKEN_WORDS
from tests.support.faults import hard_request
from tests.support.problems import case
from tests.support.quay import quay

pytestmark = pytest.mark.servers

CLIPPED_LABELS = """() => [...document.querySelectorAll(".chart .label")].filter((label) => {
  const [own, chart] = [label, label.ownerSVGElement].map((one) => one.getBoundingClientRect());
  return own.left < chart.left || own.right > chart.right;
}).map((label) => label.textContent)"""
CLIPPED_NUMBERS = """() => [...document.querySelectorAll(".with-unit input")]
  .filter((input) => input.scrollWidth > input.clientWidth).map((input) => input.value)"""


@pytest.fixture(scope="module")
def job(service):
    return service.solve(examples.load("four-sensors-2-bins"))


@pytest.fixture(scope="module")
def study(service):
    return service.solve(case("four-sensors-2-bins") | {"kind": "study", "leave_one_out": True})


def number(locator):
    return float(re.sub(r"[^\d.]", "", locator.inner_text()))


def test_dragging_sets_a_budget_that_the_address_keeps(console, service, job):
    page = console.page
    console.open(f"jobs/{job}")
    expect(console.field("Logarithmic")).to_be_checked()
    console.field("Linear").check()
    box = page.get_by_role("slider").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 46 + (box["width"] - 62) / 10, box["y"] + 100, steps=5)
    page.mouse.up()
    page.wait_for_url(re.compile(r"scale=linear.*budget=60$"))
    page.reload()
    expect(console.field("Budget")).to_have_value("60")
    expect(console.field("Linear")).to_be_checked()
    metrics = service.get(f"/v1/jobs/{job}/policy?budget=60")["metrics"]
    for label, name in (("Detection", "detection"), ("False alarms", "false_alarm_rate")):
        assert number(console.figure(label)) == pytest.approx(100 * metrics[name], rel=5e-3)


def test_the_keyboard_moves_the_target_and_folds_the_tree(console, service, job):
    page = console.page
    console.open(f"jobs/{job}?detection=0.5")
    page.get_by_role("slider").press("ArrowUp")
    expect(console.figure("Detection")).to_have_text("51%")
    console.field("No random mix: one tree only").press("Space")
    console.sees("One tree, for every container")
    pure = service.get(f"/v1/jobs/{job}/policy?detection=0.51&pure=true")["metrics"]
    assert number(console.figure("Cost")) == pytest.approx(pure["cost"], rel=1e-3)
    page.locator("button.way").first.press("Enter")
    expect(page.locator(".tree .row")).to_have_count(1)
    with page.expect_download() as download:
        console.button("Download the policy as SVG").press("Enter")
    assert "Tree 1: 100% of containers" in download.value.path().read_text()


def test_a_target_out_of_reach_is_explained(console, service):
    console.open(f"jobs/{service.solve(case('port-rules'))}?budget=0")
    expect(console.fault_beside(console.field("Budget"))).to_contain_text("costs 4.35")
    console.button("Use the nearest target").click()
    expect(console.figure("Cost")).to_have_text("4.35")


def test_a_policy_that_cannot_be_had_shows_no_figures_and_cannot_be_deployed(console, service, job):
    mixed = service.solve(quay("frontier"))
    refusal = service.call("GET", f"/v1/jobs/{mixed}/policy?detection=0.7&pure=true")
    assert refusal.status == 422
    console.open(f"jobs/{mixed}?detection=0.7&pure=true")
    expect(console.page.locator(".tree").first).to_be_visible()
    assert "pure" not in console.page.url

    console.expected_refusals = {422}
    console.page.route(
        re.compile("/policy.*pure=true"), lambda asked: asked.fulfill(status=422, json=refusal.body)
    )
    console.open(f"jobs/{job}")
    console.field("No random mix: one tree only").check()
    console.sees(re.compile("^“No random mix”: The best policy for this target.*Untick it"))
    expect(console.field("Budget")).to_have_value("")
    expect(console.figure("Cost")).to_have_count(0)
    expect(console.button("Deploy this policy…")).to_be_hidden()
    console.field("No random mix: one tree only").uncheck()
    expect(console.button("Deploy this policy…")).to_be_visible()


def test_a_tree_with_hundreds_of_branches_starts_folded_and_its_shares_add_up(console, service):
    request = case("four-sensors")
    for sensor in request["problem"]["sensors"]:
        sensor["thresholds"] = [n / 50 for n in range(-100, 200)]
    del request["problem"]["sensors"][::3]
    job = service.solve(request)
    console.open(f"jobs/{job}?detection=0.85&pure=true")
    rows = console.page.locator(".tree .row")
    console.sees("cases, each with its own rules")
    assert rows.count() < 25
    while console.page.locator(".way[aria-expanded=false]").count():
        console.button("Unfold more").click()
    assert rows.count() > 300
    held = rows.filter(has=console.page.locator(".hold")).locator(".threat span")
    caught = held.evaluate_all(
        "bars => bars.reduce((sum, bar) => sum + parseFloat(bar.style.width), 0)"
    )
    metrics = service.get(f"/v1/jobs/{job}/policy?detection=0.85&pure=true")["metrics"]
    assert caught == pytest.approx(100 * metrics["detection"], rel=1e-4)


def test_a_curve_has_as_many_points_as_pixels_however_many_vertices(console, service):
    console.open(f"jobs/{service.solve(many_vertices(5000))}")
    line = console.page.locator(".chart .s0 polyline")
    assert 500 < line.evaluate("line => line.points.length") < 1500


def test_optimize_shows_the_binding_limits_and_their_prices(console, service):
    job = service.solve(case("expansion"))
    prices = service.get(f"/v1/jobs/{job}/result")["shadow_prices"]
    console.open(f"jobs/{job}")
    scanner = console.row("The s4 capacity")
    expect(scanner).to_contain_text("Binding")
    console.sees(f"saves {-prices['load']['s4'] / 100:.4g} per container")
    expect(console.row("The s3 capacity")).not_to_contain_text("Binding")
    expect(console.row("3 steps")).to_contain_text("s3")


def test_the_nearest_value_in_a_conflict_is_applied_by_a_button_and_met(console, service):
    console.open(f"jobs/{service.solve(case('infeasible'))}")
    console.row("The budget").get_by_role("link", name="Use this value").click()
    console.solve()
    expect(console.figure("Detection")).to_have_text(re.compile(r"^99(\.0\d)?%"))


def test_evaluate_leads_to_the_better_policy_for_the_same_money(console, service):
    job = service.solve(examples.load("current-practice") | {"tolerance": 1e-3})
    best = service.get(f"/v1/jobs/{job}/result")["same_cost"]
    console.open(f"jobs/{job}")
    expect(console.row("same money")).to_contain_text(f"{100 * best['detection']:.4g}%")
    console.button("Find the better policies").click()
    expect(console.field("Budget")).to_be_visible()
    expect(console.figure("Cost")).to_have_text(f"{best['cost']:.4g}")


def test_an_evaluation_shows_which_of_its_limits_are_broken(console, service):
    limits = {"false_alarm_rate": 0.05, "wait": {"inspect": 30}}
    console.open(f"jobs/{service.solve(quay('evaluate') | {'limits': limits})}")
    expect(console.row("at most 30 min")).to_contain_text(re.compile("Broken.*an endless queue"))
    expect(console.row("at most 5%").locator(".badge")).to_have_count(0)


def test_a_study_agrees_with_the_servers_comparison(console, service, study):
    console.open(f"jobs/{study}?budget=15")
    expect(console.page.locator(".chart polyline")).to_have_count(5)
    for variant in service.get(f"/v1/jobs/{study}/comparison?budget=15")["variants"]:
        shown = number(console.row(variant["name"]).locator("[data-title=Detection]"))
        assert shown == pytest.approx(100 * variant["detection"], abs=0.05)


def test_jobs_are_compared_on_one_chart(console, service, job):
    other = service.solve(case("four-sensors-stroud-saeger")["problem"] | {"name": "Tuned"})
    console.open(f"compare?jobs={job}&detection=0.815")
    console.page.get_by_role("checkbox", name="Tuned").check()
    expect(console.row("one threshold each")).to_contain_text("16.75")
    expect(console.row("Tuned")).to_contain_text("13.56")
    expect(console.page).to_have_url(re.compile(other))


def test_a_running_job_is_followed_filtered_cancelled_and_deleted(console, service, job):
    request = hard_request(600)
    request["problem"]["name"] = "Slow one"
    slow = service.submit(request)
    console.open("jobs?search=slow")
    expect(console.row("Slow one")).to_contain_text("Running")
    expect(console.page.locator("tbody tr")).to_have_count(1)
    expect(console.page.get_by_role("progressbar")).to_be_visible()
    console.button("Cancel Slow one").click()
    expect(console.row("Slow one")).to_contain_text("Cancelled")
    console.field("Status").select_option("succeeded")
    console.sees("None matches these filters")
    console.open(f"jobs/{slow}")
    console.button("Delete").click()
    console.page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    console.sees("The job was deleted")
    assert service.call("GET", f"/v1/jobs/{slow}").status == 404


def test_a_jobs_page_follows_it_to_its_end_and_shows_why_it_failed(console, service):
    failing = service.submit(hard_request(600))
    console.open(f"jobs/{failing}")
    console.sees("Running")
    service.call("POST", f"/v1/jobs/{failing}/cancel")
    console.sees("stopped before it had an answer")
    error = {"code": "out_of_memory", "detail": "the job needed more memory; raise the tolerance"}
    failed = service.job(failing) | {"status": "failed", "error": error}
    console.page.route(f"**/v1/jobs/{failing}", lambda route: route.fulfill(json=failed))
    console.page.reload()
    expect(console.page.get_by_role("alert")).to_contain_text("more memory; raise the tolerance")


def test_every_page_fits_a_phone_and_names_its_controls(console, service, job, study):
    port = service.solve(examples.load("whole-port") | {"outages": "each"})
    service.call("PUT", "/v1/deployments/phone", {"job": job, "budget": 20})
    service.call("PUT", "/v1/deployments/phone-port", {"job": port, "record": True})
    page = console.page
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    pages = {
        "jobs": "tbody",
        "new": ".gallery",
        "new?example=terminal": ".roc polyline",
        f"jobs/{service.solve(case('lane')['problem'])}": ".queues",
        f"jobs/{job}": ".tree",
        f"jobs/{service.solve(quay('frontier'))}?yearly_budget=4e6": ".chart .label",
        "compare": ".chart .mark",
        f"jobs/{service.solve(case('expansion'))}": ".badge.binding",
        f"jobs/{study}": ".chart polyline",
        "deployments/phone": ".tree",
        f"jobs/{port}": ".badge.binding",
        "deployments/phone-port": "text=Mark manifest as down",
    }
    for path, part in pages.items():
        console.open(path)
        page.wait_for_selector(part)
        assert page.evaluate("document.documentElement.scrollWidth") == 360, path
        assert page.evaluate(BROKEN_WORDS) == [], path
        assert page.evaluate(CLIPPED_LABELS) + page.evaluate(CLIPPED_NUMBERS) == [], path
        tree = page.locator("main").aria_snapshot()
        assert not re.findall(r"- (?:textbox|button|combobox|checkbox|radio|link)\b(?! \").*", tree)


def test_an_averaged_share_is_marked_unless_it_is_already_a_bound(console, service, job):
    assert (
        service.call("PUT", "/v1/deployments/pier", {"job": job, "detection": 0.815}).status < 300
    )
    console.open("deployments/pier")
    tree = console.page.locator(".tree").first
    expect(tree).to_contain_text("≈ 1.0")
    expect(tree).to_contain_text("harmless <0.001%")
    expect(tree).not_to_contain_text("≈ <")
