"""A first visit, a look at every screen, and who gets in."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import learned
from tests.support.problems import case
from tests.support.quay import quay


@pytest.fixture
def job(service):
    return service.solve(case("four-sensors-2-bins"))


def test_from_an_example_to_a_deployed_policy_and_a_routed_container(visitor, service):
    for earlier in service.get("/v1/jobs")["items"]:
        service.call("DELETE", f"/v1/jobs/{earlier['id']}")
    console, page = visitor.sign_in(), visitor.page
    page.get_by_label("Four sensors, one threshold each").get_by_text("Solve it").click()
    console.field("Detection").fill("81.5")
    expect(console.figure("Cost")).to_have_text("16.75")
    console.sees(re.compile(r"for 92\.\d+% of containers"))

    console.button("Deploy this policy…").click()
    console.fill({"Deployment name": "north-gate", "Why (optional)": "First trial"})
    page.keyboard.press("Enter")
    expect(console.row("Version 1")).to_contain_text("at 81.5% detection: First trial")
    live = service.get("/v1/deployments/north-gate")
    assert live["metrics"]["detection"] == pytest.approx(0.815)

    console.button("Start at the gate").click()
    verdict, reading = page.locator(".verdict"), page.locator(".prompt input")
    for taken in range(1, 5):
        reading.fill("9")
        reading.press("Enter")
        expect(page.locator(".trail li")).to_have_count(taken)
        if verdict.count():
            break
    expect(verdict).to_contain_text("inspect")

    page.get_by_role("button", name="Change the reading").first.click()
    expect(page.locator(".trail li")).to_have_count(0)
    console.button("It gave no reading").click()
    expect(verdict).to_contain_text("inspect")


def test_every_other_screen_opens(console, service):
    with_key = {"Authorization": f"Bearer {service.key}"}
    url = f"{service.url}/v1/histories?name=march"
    history = console.page.request.post(url, data=learned.HISTORY, headers=with_key).json()["id"]
    fit = service.solve(learned.learn_job(history))
    plan = service.solve(quay("optimize", "Plan") | {"outages": "each"})
    today = service.solve(quay("evaluate", "Today"))
    service.call("PUT", "/v1/deployments/south-gate", {"job": plan})
    screens = {
        "jobs": "Today",
        "new": "Start a blank problem",
        "new?example=whole-port": "Ready to solve",
        f"jobs/{plan}": "The fall-back that the gate follows",
        f"jobs/{today}": "What could be gained",
        f"jobs/{service.solve(quay('study'))}": "Five bays",
        f"jobs/{service.solve(quay('optimize', detection=0.9))}": "The limits that clash",
        f"jobs/{fit}": "Which columns earn their cost",
        f"compare?jobs={plan},{today}": "Side by side",
        "learn": "march",
        f"learn?from={fit}": "What each finding means",
        "deployments": "south-gate",
    }
    for path, text in screens.items():
        console.open(path)
        console.sees(text)


def test_the_link_signs_in_and_its_key_leaves_the_address_and_stays_out_of_logs(console, service):
    assert service.key not in console.page.url
    assert console.page.evaluate("localStorage.length + document.cookie.length") == 0
    console.page.reload()
    expect(console.button("Sign out")).to_be_visible()
    assert service.key not in service.log_file.read_text()


@pytest.mark.slow
def test_a_refused_key_says_so_and_a_right_one_leads_to_the_page_asked_for(visitor, service):
    visitor.expected_refusals = {401}
    visitor.open("deployments")
    key = visitor.field("API key")
    for typed, fault in (("not-a-key", "That key was refused"), ("clé", "no spaces or accents")):
        key.fill(typed)
        key.press("Enter")
        expect(visitor.fault_beside(key)).to_contain_text(fault)
    expect(visitor.page.get_by_role("navigation")).to_be_hidden()
    key.fill(f" {service.key} ")
    key.press("Enter")
    expect(visitor.page.get_by_role("heading", level=1)).to_have_text("Deployments")


@pytest.mark.slow
def test_a_new_tab_shares_the_sign_in_and_the_sign_out(console, service):
    other = console.page.context.new_page()
    other.goto(f"{service.url}/#/compare")
    expect(other.get_by_role("heading", level=1)).to_have_text("Compare")
    other.get_by_role("button", name="Sign out").click()
    expect(console.field("API key")).to_be_visible()
    assert console.page.evaluate("sessionStorage.length") == 0


@pytest.mark.slow
def test_keys_are_offered_only_what_their_scopes_allow(visitor, service, job):
    visitor.page.goto(f"{service.url}/#key={visitor.new_key('gate', 'route')}")
    visitor.sees("can only route containers")
    visitor.sign_in(visitor.new_key("auditor", "read")).open(f"jobs/{job}")
    expect(visitor.page.locator(".tree").first).to_be_visible()
    expect(visitor.page.get_by_text(re.compile("Deploy this|Delete|Edit a copy"))).to_have_count(0)


@pytest.mark.slow
def test_a_rollback_makes_a_new_version_and_never_overwrites_anothers_change(console, service, job):
    def deploy(budget):
        assert service.call("PUT", "/v1/deployments/g", {"job": job, "budget": budget}).status < 300

    deploy(5)
    deploy(20)
    console.open("deployments")
    console.page.get_by_role("link", name="g", exact=True).click()
    console.button("Roll back to version 1").click()
    console.button("Roll back").click()
    expect(console.row("Live")).to_contain_text("Version 3 LiveRolled back to version 1")
    expect(console.figure("Cost")).to_have_text("5")

    console.expected_refusals = {412}
    deploy(30)
    console.button("Roll back to version 2").click()
    console.button("Roll back").click()
    console.sees("Someone else has just changed g")
    assert service.get("/v1/deployments/g")["version"] == 4


@pytest.mark.slow
def test_an_address_that_leads_nowhere_says_so(console):
    console.expected_refusals = {404}
    for path in ("nowhere", "jobs/0123", "deployments/none"):
        console.open(path)
        console.page.reload()
        expect(console.page.get_by_role("heading", level=1)).to_have_text("Not found")


@pytest.mark.slow
def test_the_list_of_jobs_says_when_it_is_out_of_date_and_recovers(console, job):
    console.expected_refusals = {503}
    console.page.reload()
    search, alert = console.field("Name"), console.page.get_by_role("alert")
    expect(search).to_be_visible()
    down = {"detail": "the database is down"}
    console.page.route("**/v1/jobs?*", lambda route: route.fulfill(status=503, json=down))
    search.fill("a")
    expect(alert).to_contain_text("The database is down")
    console.page.unroute_all()
    search.fill("")
    expect(alert).to_have_count(0)
