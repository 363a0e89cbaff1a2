import json
from dataclasses import replace

from cargosieve.common import input_limits
from service.api.process.context import EXTENSION
from tests.support.api import claim, client_of, open_app, refusal, solve_text, submit
from tests.support.problems import case

STUDY = {
    "kind": "study",
    "problem": case("four-sensors-2-bins")["problem"],
    "variants": [{"name": "cheap", "costs": {"s3": 1}}, {"name": "lean", "remove": ["s1"]}],
}


def statuses(client, study_id):
    study = client.get(f"/v1/jobs/{study_id}").json
    return study["status"], [variant["status"] for variant in study["variants"]]


def test_each_variant_is_a_job_that_wakes_a_worker(app, client, monkeypatch):
    woken = []
    monkeypatch.setattr(app.extensions[EXTENSION].publisher, "publish", woken.append)
    study = client.post("/v1/jobs", json=STUDY).json
    assert [variant["name"] for variant in study["variants"]] == ["base", "cheap", "lean"]
    assert [variant["job"] for variant in study["variants"]] == woken
    assert client.get("/v1/jobs").json["items"] == [study]
    children = client.get(f"/v1/jobs?parent={study['id']}").json["items"][::-1]
    assert [(job["id"], job["kind"], job["parent"]) for job in children] == [
        (job_id, "frontier", study["id"]) for job_id in woken
    ]


def test_a_stored_study_compares_as_the_one_in_memory(client, solved):
    path, expected = f"/v1/jobs/{solved(STUDY)}", solve_text(json.dumps(STUDY))
    jobs = [variant["job"] for variant in client.get(path).json["variants"]]
    for target in ({"budget": 10}, {"detection": 0.815}, {"budget": 10, "pure": True}):
        comparison = client.get(f"{path}/comparison", query_string=target).json
        assert [row.pop("job") for row in comparison["variants"]] == jobs
        assert comparison == expected.compare(**target)
    result = client.get(f"{path}/result").json
    assert [row.pop("job") for row in result["variants"]] == jobs
    assert result | {"stats": None} == expected.summary() | {"stats": None}
    assert client.get(f"/v1/jobs/{jobs[1]}/policy?budget=10").status_code == 200
    assert "exactly one" in refusal(client.get(f"{path}/comparison"), 422)["detail"]
    assert "/comparison" in refusal(client.get(f"{path}/policy?budget=1"), 409)["detail"]
    refusal(client.get(f"/v1/jobs/{jobs[0]}/comparison?budget=1"), 409)


def test_a_warning_on_the_problem_reaches_the_studys_result(client, solved):
    rows = {"good": [0.9, 0.099], "bad": [0.2, 0.8]}
    sensors = [{"name": "a", "cost": 1, "probabilities": rows}]
    problem = {"inspection": {"cost": 9}, "sensors": sensors}
    job_id = solved({"kind": "study", "problem": problem, "leave_one_out": True})
    shared, of_one_variant = client.get(f"/v1/jobs/{job_id}/result").json["warnings"]
    assert "rescaled" in shared
    assert of_one_variant.startswith("without a: ")


def test_cancel_carries_through_in_both_directions(client, database):
    first, second = submit(client, STUDY), submit(client, STUDY)
    claim(database)
    client.post(f"/v1/jobs/{first}/cancel")
    assert statuses(client, first) == ("cancelled", ["cancelled"] * 3)
    assert statuses(client, second) == ("queued", ["queued"] * 3)
    client.post(f"/v1/jobs/{claim(database).id}/cancel")
    assert statuses(client, second) == ("cancelled", ["cancelled"] * 3)


def test_variants_are_deleted_only_with_their_study(client, solved):
    study_id = solved(STUDY)
    variant = f"/v1/jobs/{client.get(f'/v1/jobs/{study_id}').json['variants'][0]['job']}"
    assert study_id in refusal(client.delete(variant), 409)["detail"]
    assert client.delete(f"/v1/jobs/{study_id}").status_code == 204
    refusal(client.get(variant), 404)


def test_a_study_is_queued_whole_or_not_at_all(settings, database):
    with open_app(replace(settings, max_waiting_jobs=4)) as app:
        client = client_of(app, settings.api_key)
        submit(client, STUDY)
        assert "adds 3" in refusal(client.post("/v1/jobs", json=STUDY), 429)["detail"]
        assert len(client.get("/v1/jobs").json["items"]) == 1


def test_a_study_may_not_multiply_a_large_body(client):
    variants = [{"name": f"v{n}", "costs": {"s1": n}} for n in range(input_limits.MAX_VARIANTS)]
    padding = " " * (input_limits.MAX_DOCUMENT_BYTES // input_limits.MAX_VARIANTS)
    reply = client.post("/v1/jobs", data=json.dumps(STUDY | {"variants": variants}) + padding)
    assert "smaller studies" in refusal(reply, 413)["detail"]
