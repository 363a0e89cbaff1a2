"""A whole port's pages over HTTP."""

import cargosieve
from cargosieve import examples
from tests.support.api import pointers, without_origin
from tests.support.printed import parsed, text

PORT = examples.load("whole-port")


def test_a_job_and_a_deployment_print_one_streams_rules_for_one_shift(client, solved):
    job, only = solved(PORT), {"stream": "reefer", "shift": "night"}
    assert client.get(f"/v1/jobs/{job}").json["figures"]["weighted"] is True
    client.put("/v1/deployments/port", json={"job": job})
    policy = cargosieve.solve(PORT).policy
    for route in (f"/v1/jobs/{job}/policy", "/v1/deployments/port/policy"):
        for format in ("html", "text", "csv"):
            reply = client.get(route, query_string=only | {"format": format})
            assert without_origin(reply.text) == policy.render(format, **only)
        assert client.get(route, query_string=only).json["metrics"]["load"]["xray"] == 0
        assert pointers(client.get(f"{route}?format=html&shift=noon")) == ["/shift"]


def test_a_stored_frontier_has_the_directors_page_of_one_in_memory(client, solved):
    request = {"problem": PORT["problem"], "limits": {"wait": {"xray": 10}}, "tolerance": 0.01}
    stored = client.get(f"/v1/jobs/{solved(request)}/result?format=html&budget=10").text
    own = cargosieve.solve(request).render(budget=10)
    assert text(parsed(without_origin(stored)).find("body")) == text(parsed(own).find("body"))
    assert "Adversary cartel" in stored
