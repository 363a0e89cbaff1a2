import pytest

import cargosieve
from tests.support.api import pointers, submit, work
from tests.support.gate import problem

NOTES = {"ticket": "OPS-12 \u0000 港", "run": 2**53, "tags": [0.1, None, {"trial": True}]}


@pytest.mark.parametrize(
    "asked",
    [
        problem(),
        {"problem": problem()},
        {"kind": "study", "problem": problem(), "leave_one_out": True},
    ],
)
def test_a_job_shows_its_metadata_and_is_solved_as_it_is_without(client, database, asked):
    job_id = submit(client, asked | {"metadata": NOTES})
    work(database)
    [job] = client.get("/v1/jobs").json["items"]
    assert (job["id"], job["status"], job["metadata"]) == (job_id, "succeeded", NOTES)
    for variant in job.get("variants", ()):
        assert client.get(f"/v1/jobs/{variant['job']}").json["metadata"] == NOTES
    assert client.get(f"/v1/jobs/{submit(client, asked)}").json["metadata"] == {}
    assert cargosieve.solve(asked | {"metadata": NOTES}).gap == cargosieve.solve(asked).gap


@pytest.mark.parametrize("metadata", ["note", [1], {"a": "é" * 2045}, {"a": [2**53 + 1]}])
def test_metadata_that_could_not_come_back_whole_is_refused(client, metadata):
    reply = client.post("/v1/jobs", json={"problem": problem(), "metadata": metadata})
    assert pointers(reply) == ["/metadata"]
    assert client.get("/v1/jobs").json["items"] == []
