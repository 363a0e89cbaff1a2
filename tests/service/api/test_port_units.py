"""A port's own units over HTTP, jobs side by side, and a job's name and figures."""

import copy
import json

import pytest

from tests.support.api import pointers, refusal, solve_text, without_origin
from tests.support.printed import parsed, text
from tests.support.problems import EXPECTED, case, fault

LANE = case("lane")
BEST = pytest.approx(EXPECTED["lane"]["objective"], abs=1e-6)
BAY = {"name": "fourth bay", "units": {"inspect": 4}, "yearly_cost": 400_000}
STUDY = {"kind": "study", "problem": LANE["problem"], "variants": [BAY]}


def with_bays(request, units, **problem):
    request = copy.deepcopy(request)
    request["problem"]["inspection"]["capacity"]["units"] = units
    request["problem"] |= problem
    return request


def test_a_yearly_budget_is_looked_up_deployed_and_recorded(client, solved):
    job = solved({"problem": LANE["problem"]})
    metrics = client.get(f"/v1/jobs/{job}/policy?yearly_budget=9e6").json["metrics"]
    assert (metrics["detection"], metrics["queues"]["inspect"]["utilization"]) == (BEST, 0.9)
    made = client.put("/v1/deployments/lane", json={"job": job, "yearly_budget": 9e6}).json
    assert (made["query"], made["metrics"]) == ({"yearly_budget": 9e6}, metrics)
    other = solved(case("four-sensors-2-bins"))
    assert pointers(client.get(f"/v1/jobs/{other}/policy?yearly_budget=9")) == ["/yearly_budget"]


def test_a_budget_that_seems_to_be_in_other_units_is_warned_of(client, solved):
    job = solved({"problem": LANE["problem"]})

    def warnings(**target):
        lookup = client.get(f"/v1/jobs/{job}/policy", query_string=target)
        assert "warnings" not in lookup.json
        made = client.put("/v1/deployments/lane", json={"job": job, **target})
        assert made.headers.get("X-Warning") == lookup.headers.get("X-Warning")
        return lookup.headers.get("X-Warning")

    assert warnings(budget=9e6).startswith("budget: 9,000,000 a container is more than opening")
    assert "call it `budget`" in warnings(yearly_budget=7.5)
    assert [warnings(yearly_budget=9e6), warnings(budget=7.5), warnings(vertex=1)] == [None] * 3


def test_pure_neither_gives_nor_deploys_a_random_mix(client, solved):
    job, target = solved(fault("pure-lookup")), {"budget": 60, "pure": True}
    lookup = client.get(f"/v1/jobs/{job}/policy", query_string=target)
    for reply in (lookup, client.put("/v1/deployments/lots", json={"job": job, **target})):
        assert (reply.status_code, reply.json["errors"][0]["pointer"]) == (422, "/pure")
        assert reply.json["title"] == "Unprocessable Entity"
    assert client.get("/v1/deployments/lots").status_code == 404


def test_a_miss_cost_gets_a_warning_if_the_problem_has_a_prior(client, solved):
    reply = client.get(f"/v1/jobs/{solved(fault('miss-cost'))}/policy?miss_cost=10000")
    assert "times the prior" in reply.headers["X-Warning"]


def test_a_frontier_is_also_in_yearly_money(client, solved):
    request = {"problem": LANE["problem"]}
    path = f"/v1/jobs/{solved(request)}/frontier"
    vertices = client.get(path).json["items"]
    assert vertices == solve_text(json.dumps(request)).to_dict()["vertices"]
    header, *rows = (line.split(",") for line in client.get(f"{path}.csv").text.splitlines())
    assert header[-1] == "yearly_cost"
    for vertex, row in zip(vertices, rows, strict=True):
        assert vertex["yearly"] == {"cost": pytest.approx(float(row[-1])), "currency": "USD"}
        assert float(row[-1]) == pytest.approx(1.2e6 * vertex["cost"])
    assert "Cost a year, in USD" in client.get(f"{path}.svg").text
    page = client.get(f"{path}.html?budget=9e6").text
    assert "call it `yearly_budget`" in page
    assert "Erlang" in page


def test_a_stored_study_counts_what_a_variant_costs(client, solved):
    path, expected = f"/v1/jobs/{solved(STUDY)}/comparison", solve_text(json.dumps(STUDY))
    for target in ({"yearly_budget": 9e6}, {"budget": 5}, {"detection": 0.8}):
        comparison = client.get(path, query_string=target).json
        assert all(row.pop("job") for row in comparison["variants"])
        assert comparison == expected.compare(**target)
        page = client.get(f"{path}.html", query_string=target).text
        assert without_origin(page) == expected.render(**target)
    assert comparison["variants"][1]["yearly_saving"] == pytest.approx(-400_000)


def test_a_study_may_find_that_only_a_variant_keeps_the_limits(client, solved):
    more = {"name": "more bays", "units": {"inspect": 16}}
    audited = STUDY | {"problem": LANE["problem"] | {"audit": 0.05}}
    path = f"/v1/jobs/{solved(audited | {'variants': [more]})}"
    result = client.get(f"{path}/result").json
    assert (result["stop"], result["variants"][0]["conflict"][0]["units"]) == ("optimal", 16)
    assert "base: no policy keeps the limits" in result["warnings"][0]
    base, variant = client.get(f"{path}/comparison?yearly_budget=5e7").json["variants"]
    assert (base["reachable"], variant["reachable"], variant["gain"]) == (False, True, None)
    assert "out of reach" in client.get(f"{path}/comparison.html?yearly_budget=5e7").text
    path = f"/v1/jobs/{solved(audited)}"
    assert client.get(f"{path}/result").json["stop"] == "infeasible"
    assert "conflict" in refusal(client.get(f"{path}/comparison?budget=50"), 409)["detail"]
    assert "No policy keeps" in text(parsed(client.get(f"{path}/result.html?budget=50").text))


def test_optima_and_frontiers_are_compared_with_each_other(client, solved):
    three, four = solved(LANE), solved(with_bays(LANE, 4) | {"limits": {"yearly_budget": 8.6e6}})
    curve = solved(with_bays({"problem": LANE["problem"]}, 4, name="Four bays"))
    path = f"/v1/jobs/{three}/comparison"
    base, more = client.get(f"{path}?with={four}&yearly_costs=4e5").json["variants"]
    assert (base["detection"], base["name"]) == (BEST, f"North lane ({three})")
    assert (more["job"], more["yearly_total"]) == (four, 9e6)
    assert more["gain"] == pytest.approx(more["detection"] - base["detection"])
    assert more["yearly_saving"] == pytest.approx(base["yearly_total"] - 9e6)
    both = f"{path}?with={four},{curve}&yearly_costs=4e5,4e5"
    _, single, looked_up = client.get(f"{both}&yearly_budget=9e6").json["variants"]
    assert single["gain"] == pytest.approx(looked_up["gain"]) == more["gain"]
    rows = client.get(f"{both}&yearly_budget=8e6").json["variants"]
    assert [row["reachable"] for row in rows] == [False, False, True]
    assert "many policies" in refusal(client.get(both), 422)["detail"]


def test_bought_capacity_counts_in_a_comparison(client, solved):
    job, other = solved(case("expansion")), solved(case("infeasible"))
    bought, none = client.get(f"/v1/jobs/{job}/comparison?with={other}").json["variants"]
    assert bought["cost"] == pytest.approx(EXPECTED["expansion"]["objective"], rel=1e-4)
    assert not none["reachable"]


def test_jobs_that_cannot_be_compared_are_refused(client, solved):
    job, plain = solved(LANE), solved(case("four-sensors-2-bins"))
    path = f"/v1/jobs/{job}/comparison?with="
    for rest, pointer in {
        "nothing": "/with",
        job: "/with",
        f"{plain}&yearly_costs=1,2": "/yearly_costs",
        f"{plain}&yearly_costs=x": "/yearly_costs",
        f"{plain}&yearly_costs=1&budget=9": "/yearly_costs",
        f"{plain}&yearly_budget=9e6": "/yearly_budget",
        f"{plain}&budget=9&format=html": "/format",
    }.items():
        assert pointers(client.get(path + rest)) == [pointer]
    euros = solved(with_bays(LANE, 3, traffic={"containers": 1e6, "currency": "EUR"}))
    assert "USD and EUR" in refusal(client.get(path + euros), 422)["detail"]
    refusal(client.get(path + solved(STUDY)), 409)


def test_the_list_shows_figures_and_a_job_can_be_renamed(client, client_with, solved):
    job, study = solved(LANE), solved(STUDY)
    of_study, own = (each["figures"] for each in client.get("/v1/jobs").json["items"])
    assert (of_study, own["detection"], own["yearly"]["currency"]) == (None, BEST, "USD")
    renamed = client.patch(f"/v1/jobs/{study}", json={"name": "Kai Süd"}).json
    assert client.get("/v1/jobs?search=SÜD").json["items"] == [renamed]
    part = f"/v1/jobs/{renamed['variants'][0]['job']}"
    assert (client.get(part).json["name"], client.get(part).json["figures"]["detection"]) == (
        "Kai Süd",
        BEST,
    )
    assert "Kai Süd" in client.get(f"/v1/jobs/{study}/result.html").text
    assert client.get(f"/v1/jobs/{study}/request").json == STUDY
    assert client.patch(f"/v1/jobs/{job}", json={"name": None}).json["name"] is None
    assert pointers(client.patch(f"/v1/jobs/{job}", json={"name": ""})) == ["/name"]
    refusal(client.patch(part, json={"name": "a"}), 409)
    refusal(client.patch("/v1/jobs/none", json={"name": "a"}), 404)
    refusal(client_with("read").patch(f"/v1/jobs/{job}", json={"name": "a"}), 403)
