"""What a job keeps of what was asked, and the words that it gives a screen."""

import re

import pytest

import cargosieve
from tests.support import learned
from tests.support.api import as_documented, pointers, submit, work
from tests.support.problems import case
from tests.support.quay import BUDGET, quay


@pytest.fixture
def solve(client, database):
    def solved(request):
        job = submit(client, request)
        work(database)
        return f"/v1/jobs/{job}"

    return solved


def test_a_lookup_and_the_directors_page_default_to_the_requests_target(client, solve):
    job = solve(quay("frontier"))
    assert client.get(f"{job}/request").json["target"] == BUDGET
    assert client.get(f"{job}/policy").json["metrics"]["yearly"]["cost"] == pytest.approx(8e6)
    other = client.get(f"{job}/policy?detection=0.5").json["metrics"]
    assert other["detection"] == pytest.approx(0.5)
    assert "for 8,000,000 EUR a year" in client.get(f"{job}/result?format=html").text
    assert "for 8,000,000 EUR a year" in cargosieve.solve(quay("frontier")).render()


@pytest.mark.parametrize(
    ("target", "pointer"),
    [
        ({"budget": 1, "detection": 0.5}, "/target"),
        ({"detection": 80}, "/target/detection"),
        ({"budget": -1}, "/target/budget"),
        ({"yearly_budget": 1e6}, "/target/yearly_budget"),
        (5, "/target"),
    ],
)
def test_a_target_is_checked(client, target, pointer):
    request = {"problem": case("four-sensors-2-bins")["problem"], "target": target}
    assert pointers(client.post("/v1/jobs/validate", json=request)) == [pointer]


def test_a_variants_page_has_its_name_its_own_cost_and_the_money_that_is_left(client, solve):
    study = solve(quay("study"))
    assert "budget of 8,000,000 EUR a year" in client.get(f"{study}/result?format=html").text
    variant = f"/v1/jobs/{client.get(study).json['variants'][1]['job']}"
    assert client.get(f"{variant}/request").json["target"] == {"yearly_budget": 7.6e6}
    assert client.get(f"{variant}/readout").json["yearly_cost"] == 400_000
    page = client.get(f"{variant}/result?format=html").text
    assert "Quay: Five bays" in page
    assert "own 400,000 EUR a year" in page


def test_an_evaluations_queues_are_labelled_as_todays(client, solve):
    page = client.get(f"{solve(quay('evaluate'))}/result?format=html").text
    assert "Queues in the busy hour, under today\u2019s practice" in page


def test_every_printed_page_names_its_port_its_job_or_version_and_the_date(client, solve):
    job = solve(quay("optimize", name="Quay <7>"))
    job_id, date = job.rpartition("/")[2], r"printed \d{4}-\d\d-\d\d"
    client.put("/v1/deployments/north", json={"job": job_id})
    pages = {
        f"{job}/policy": f"Quay &lt;7&gt;, job {job_id}, {date}",
        f"{job}/result": f"Quay &lt;7&gt;, job {job_id}, {date}",
        "/v1/deployments/north/policy": f"Quay &lt;7&gt;, north, version 1, {date}",
    }
    for path, origin in pages.items():
        assert re.search(origin, client.get(f"{path}?format=html").text), path


def test_a_versions_assumptions_outlive_its_job(client, solve):
    job = solve(quay("optimize"))
    client.put("/v1/deployments/north", json={"job": job.rpartition("/")[2]})
    client.delete(job)
    lines = as_documented(client.get("/v1/deployments/north/versions/1/assumptions"))["items"]
    assert "A reading of xray costs 30." in lines
    assert "The yearly budget is at most 8,000,000, and this policy has 8,000,000." in lines
    assert client.get("/v1/deployments/north/versions/2/assumptions").status_code == 404


def test_the_readout_has_the_limits_of_the_directors_page(client, solve):
    job = solve(quay("optimize"))
    words = as_documented(client.get(f"{job}/readout"))
    page = client.get(f"{job}/result?format=html").text
    assert "The yearly budget" in [row["title"] for row in words["limits"] if row["binds"]]
    for text in (*words["prices"], *(row["used"] for row in words["limits"])):
        assert text in page
    assert words["proof"].endswith("if the sensors are as given")
    assert words["random_inspection"][-1] == pytest.approx({"cost": 400, "detection": 0.9})


def test_an_evaluation_is_set_against_its_limits_and_an_endless_queue_is_no_short_wait(
    client, solve
):
    limits = {"false_alarm_rate": 0.05, "load": {"portal": 0.5}, "wait": {"inspect": 30}}
    job = solve(quay("evaluate") | {"limits": limits})
    rows = as_documented(client.get(f"{job}/readout"))["limits"]
    assert [(row["allowed"], row["used"], row["broken"]) for row in rows] == [
        ("at most 5%", "5%", False),
        ("at most 50%", "100%", True),
        ("at most 30 min", "an endless queue", True),
    ]
    client.put("/v1/deployments/north", json={"job": job.rpartition("/")[2]})
    lines = client.get("/v1/deployments/north/versions/1/assumptions").json["items"]
    assert any(line.endswith("30 min, and this policy has an endless queue.") for line in lines)


def test_each_nearest_value_of_a_clash_can_be_met(client, solve):
    clashes = as_documented(client.get(f"{solve(case('infeasible'))}/readout"))["conflict"]
    assert {clash["title"] for clash in clashes} == {"The budget", "The required detection"}
    for clash in clashes:
        request = case("infeasible")
        request["limits"][clash["path"][1]] = clash["value"]
        assert client.get(f"{solve(request)}/result").json["stop"] == "optimal"


def test_doubts_of_a_budget_come_for_any_kind_of_job(client, solve):
    for kind in ("frontier", "optimize", "study"):
        job = solve(quay(kind))
        (doubt,) = as_documented(client.get(f"{job}/doubts?yearly_budget=9"))["warnings"]
        assert "one inspection at most" in doubt
        assert client.get(f"{job}/doubts?yearly_budget=8e6").json["warnings"] == []


def test_spending_the_least_with_no_least_detection_is_warned_of(client):
    for limits, warned in (({}, True), ({"detection": 0.5}, False)):
        request = quay("optimize", **limits) | {"objective": "min_cost"}
        warnings = client.post("/v1/jobs/validate", json=request).json["warnings"]
        assert any("no least detection" in line for line in warnings) == warned


@pytest.mark.parametrize("form", ["tree", "card"])
def test_a_policys_words_are_those_of_its_text(client, solve, form):
    path = f"{solve(case('four-sensors-7-bins') | {'form': form})}/policy?detection=0.8"
    policy, text = client.get(f"{path}&words=true").json, client.get(f"{path}&format=text").text
    reads = [node for node in policy["nodes"] if "branches" in node]
    assert sorted(node["step"] for node in reads) == list(range(1, len(reads) + 1))
    assert all(way["words"] in text for node in reads for way in node["branches"])
    assert "words" not in client.get(path).text


@pytest.mark.parametrize("limits", [{}, {"load": {"inspect": 0.6}}])
def test_no_learned_policy_loads_a_column_more_than_its_most(client, solve, monkeypatch, limits):
    learned.with_few_folds(monkeypatch)
    job = solve(learned.learn_job(learned.upload(client), audit=0.3, limits=limits))
    band = as_documented(client.get(f"{job}/band"))["items"]
    middle = client.get(f"{job}/policy?vertex={band[1]['vertex']}").json["metrics"]
    assert middle["intervals"] == band[1]["intervals"]
    report, vertices = client.get(f"{job}/result").json["report"], client.get(f"{job}/frontier")
    numbers = range(len(vertices.json["items"]))
    loads = [client.get(f"{job}/policy?vertex={n}").json["metrics"]["load"] for n in numbers]
    for column in report["columns"]:
        assert column["most_load"] == pytest.approx(max(own[column["name"]] for own in loads))


def test_a_stored_history_is_read_again_and_every_finding_is_counted(client):
    rows = [f"{n},kind {n % 28}" for n in range(56)] + ["1,heroin", "2,N/A", "3,", "999,"]
    path = f"/v1/histories/{learned.upload(client, chr(10).join(['x,found', *rows]).encode())}"
    asked = {"tally": "found", "where": ["x!=999"]}
    tally = as_documented(client.post(f"{path}/preview", json=asked))["tally"]
    assert len(tally) == 31
    assert tally[28:] == [
        {"value": "heroin", "rows": 1, "blank": False},
        {"value": "n/a", "rows": 1, "blank": True},
        {"value": "(missing)", "rows": 1, "blank": True},
    ]
    assert pointers(client.post(f"{path}/preview", json={"tally": "fund"})) == ["/tally"]
    assert client.post("/v1/histories/none/preview", json={}).status_code == 404


def test_a_learned_curve_has_its_band_on_the_directors_page(client, solve, monkeypatch):
    learned.with_few_folds(monkeypatch)
    job = solve(learned.learn_job(learned.upload(client)))
    stored, own = (
        client.get(f"{job}/result?format=html&budget=12").text,
        learned.learned().render(budget=12),
    )
    assert all("With 95% confidence, it detects" in page for page in (stored, own))
    for drawn in (stored, own, client.get(f"{job}/frontier?format=svg").text):
        assert "95% interval</text>" in drawn


def test_shadow_prices_give_a_rate_in_percent_on_a_screen_and_on_paper(client, solve):
    job = solve(quay("optimize", false_alarm_rate=0.5))
    assert "(50%) is not holding" in " ".join(client.get(f"{job}/readout").json["prices"])
    assert "(50%) is not holding" in client.get(f"{job}/result?format=html").text


def test_a_screens_terms_are_those_of_the_directors_page(client, solve):
    terms = as_documented(client.get("/v1/terms"))
    for name, asked in (("by_count", quay("frontier")), ("by_harm", case("whole-port-frontier"))):
        page = client.get(f"{solve(asked)}/result?format=html&detection=0.5").text
        assert terms[name]["curve"] in page
        assert "{verb}s 50% {of}".format(**terms[name]) in page


def test_only_a_plain_card_prints_what_it_gives_up(client, solve):
    for form in ("card", "plain_card"):
        job = solve(case("four-sensors-7-bins") | {"form": form})
        proof = client.get(f"{job}/readout").json["proof"]
        page = client.get(f"{job}/policy?detection=0.8&format=html").text
        assert (f"This plain card is {proof}." in page) == (form == "plain_card")
