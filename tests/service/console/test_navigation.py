"""Going from page to page, faster than the server answers."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.console import held_back
from tests.support.faults import hard_request
from tests.support.problems import case

pytestmark = pytest.mark.servers

# In one task, so that no timer can run between the typing and the click.
TYPE_AND_FOLLOW = """(input, [texts, label]) => {
  for (const text of texts) {
    input.value = text;
    input.dispatchEvent(new Event("input"));
  }
  [...document.querySelectorAll("main a")].find((link) => link.textContent === label)?.click();
}"""
COUNT_CHANGES = """() => {
  const replace = history.replaceState.bind(history);
  window.changes = 0;
  history.replaceState = (...given) => replace(...given, (window.changes += 1));
}"""


@pytest.fixture(scope="module")
def job(service):
    return service.solve(case("four-sensors-2-bins"))


@pytest.fixture(scope="module")
def study(service):
    return service.solve(case("four-sensors-2-bins") | {"kind": "study", "leave_one_out": True})


@pytest.mark.parametrize(
    ("kind", "link"), [("job", "Edit a copy"), ("job", "Compare"), ("study", "Edit a copy")]
)
def test_a_link_and_the_way_back_have_the_target_just_typed(console, request, kind, link):
    console.open(f"jobs/{request.getfixturevalue(kind)}")
    console.field("Budget").evaluate(TYPE_AND_FOLLOW, [list(map(str, range(1, 124))), link])
    expect(console.page.get_by_role("heading", level=1)).to_have_text(re.compile("New job|Compare"))
    expect(console.field("Budget")).to_have_value("123")
    console.page.go_back()
    expect(console.page.get_by_role("link", name="Edit a copy")).to_be_visible()
    expect(console.field("Budget")).to_have_value("123")


def test_the_address_changes_less_often_than_safari_allows_and_catches_up(console, job):
    console.open(f"jobs/{job}")
    console.page.evaluate(COUNT_CHANGES)
    console.field("Budget").evaluate(TYPE_AND_FOLLOW, [list(map(str, range(1, 301))), None])
    expect(console.page).to_have_url(re.compile("budget=300$"))
    assert console.page.evaluate("window.changes") <= 21


def test_a_page_that_is_being_replaced_takes_no_typing(console, job):
    page = console.page
    console.open(f"jobs/{job}?budget=7")
    old = console.field("Budget").element_handle()
    box = old.bounding_box()
    with held_back(page, "**/request", page.get_by_role("link", name="Edit a copy").click):
        page.mouse.click(box["x"] + 5, box["y"] + 5)
        page.keyboard.type("55")
        assert old.evaluate("input => [input.isConnected, input.value]") == [True, "7"]
        assert console.field("Budget").count() == 0
    console.field("Budget").fill("8")
    expect(page.get_by_role("heading", level=1)).to_have_text("New job")
    expect(console.field("Budget")).to_have_value("8")


def test_a_form_that_is_being_sent_takes_no_typing(console):
    page = console.page
    console.open("new?example=four-sensors-2-bins")
    name = console.field("Job name").element_handle()
    with held_back(page, "**/v1/jobs", console.button("Solve").click):
        name.focus()
        page.keyboard.type("lost")
        assert "lost" not in name.evaluate("input => input.value")
    console.sees("What each budget can detect")


def test_a_cost_typed_while_a_compared_job_is_fetched_is_kept(console, service):
    base, other = service.solve(case("lane")), service.solve(case("lane-waits"))
    late = service.solve(case("lane") | {"problem": case("lane")["problem"] | {"name": "Late"}})
    page = console.page
    console.open(f"compare?jobs={base},{other}")
    with held_back(page, f"**/{late}/request", page.get_by_role("checkbox", name="Late").check):
        page.get_by_label("Extra cost a year").fill("50k")
    expect(console.row("Late")).to_be_visible()
    expect(console.row("with 50,000")).to_be_visible()


def test_a_list_that_changes_under_a_pressed_button_lets_it_be_clicked(console, service):
    renamed = service.solve(case("lane")["problem"] | {"name": "Pressed"})
    console.open("jobs?search=Pressed")
    console.button("Rename Pressed").hover()
    console.page.mouse.down()
    service.call("PATCH", f"/v1/jobs/{renamed}", {"name": "Pressed on"})
    console.page.wait_for_event("response", lambda got: "Pressed on" in got.text())
    console.page.evaluate("new Promise(requestAnimationFrame)")
    console.page.mouse.up()
    expect(console.field("New name")).to_be_visible()


def test_a_job_that_ends_waits_for_the_name_being_typed(console, service):
    slow = service.submit(hard_request(600))
    console.open(f"jobs/{slow}")
    console.button("Rename…").click()
    console.field("New name").fill("Half a na")
    service.call("POST", f"/v1/jobs/{slow}/cancel")
    for _ in range(2):
        console.page.wait_for_event("response", lambda got: got.json()["status"] == "cancelled")
    expect(console.field("New name")).to_have_value("Half a na")
    console.button("Cancel").click()
    console.sees("stopped before it had an answer")
