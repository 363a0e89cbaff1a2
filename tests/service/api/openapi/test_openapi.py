"""The OpenAPI document is valid, and the API keeps to it on real and on generated calls."""

import re
import subprocess
import sys

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import CHECKS, load_all_checks

from cargosieve import examples
from cargosieve.common import input_limits
from service.settings import Settings
from service.store import leases
from service.store.database import Database
from tests.support.api import claim, client_of, open_app, pointers, submit, work
from tests.support.databases import fresh_database_url
from tests.support.problems import case

KEY = "key-for-schemathesis"
CASES_PER_MODE = 12

load_all_checks()
CONFORMANCE = CHECKS.get_by_names(
    [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_headers_conformance",
        "response_schema_conformance",
    ]
)


class Stocked:
    """An API that holds a job of each kind and status, and a deployment."""

    def __init__(self, app, database):
        self.client = client = client_of(app, KEY)
        problem = case("four-sensors-2-bins")
        study = {"kind": "study", "problem": problem["problem"], "leave_one_out": True}
        asked = [problem, study, case("expansion"), case("infeasible")]
        self.jobs = [submit(client, each) for each in (*asked, examples.load("current-practice"))]
        lane, bays = case("lane")["problem"], [{"name": "more", "units": {"inspect": 16}}]
        clash = {"kind": "study", "problem": lane | {"audit": 0.05}, "variants": bays}
        self.jobs += [submit(client, each) for each in (lane, case("lane-waits"), clash)]
        work(database)
        self.jobs += [submit(client, problem) for _ in range(3)]
        failing, _running = claim(database), claim(database)
        with database.write() as connection:
            leases.fail(connection, failing, leases.Failure("worker_lost", "it died"))
        client.put("/v1/deployments/gate", json={"job": self.jobs[0], "budget": 15, "record": True})
        self.schema = schemathesis.openapi.from_dict(client.get("/openapi.json?all=true").json)
        self.schema.app = app

    def check(self, call):
        return call.call_and_validate(
            headers={"Authorization": f"Bearer {KEY}"}, checks=CONFORMANCE
        )


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("openapi")
    with fresh_database_url(folder) as url:
        own = Settings(data_dir=folder, database_url=url, api_key=KEY)
        database = Database(own.database_url)
        database.migrate()
        with open_app(own) as app:
            yield Stocked(app, database)
        database.close()


def test_the_document_is_valid_and_describes_every_route(api):
    api.schema.validate()
    paths = api.schema.raw_schema["paths"]
    rules = [rule.rule for rule in api.client.application.url_map.iter_rules()]
    served = {re.sub("<(.*?)>", r"{\1}", rule) for rule in rules if rule.startswith("/v1")}
    assert set(paths) == served | {"/healthz", "/readyz", "/metrics"}
    operations = [op for path in paths.values() for key, op in path.items() if key != "parameters"]
    assert all(operation["summary"] and "security" in operation for operation in operations)
    assert len({operation["operationId"] for operation in operations}) == len(operations)


def test_each_operation_has_one_type_of_reply_and_the_other_types_have_routes(api):
    document = api.client.get("/openapi.json").json
    schemathesis.openapi.from_dict(document).validate()
    assert document["paths"].keys() == api.schema.raw_schema["paths"].keys()
    for path, item in document["paths"].items():
        for method in item.keys() - {"parameters"}:
            replies = [r for status, r in item[method]["responses"].items() if status[0] == "2"]
            shapes = {
                str(media) for reply in replies for media in reply.get("content", {}).values()
            }
            assert len(shapes) <= 1, path
    policy = f"/v1/jobs/{api.jobs[0]}/policy"
    by_path, by_query = (f"{policy}.csv?budget=9", f"{policy}?format=csv&budget=9")
    assert api.client.get(by_path).text == api.client.get(by_query).text
    assert pointers(api.client.get(f"{by_path}&format=svg")) == ["/format"]
    assert pointers(api.client.get(f"{policy}.pdf?budget=9")) == ["/format"]
    checked = api.client.post("/v1/jobs/validate", json=case("port-rules")).json
    assert checked == api.client.post("/v1/jobs?validate_only=true", json=case("port-rules")).json


def test_the_reference_page_needs_no_key_and_no_outside_host(app):
    anyone = app.test_client()
    page = anyone.get("/docs")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert len(links) == 4
    for link in links:
        with anyone.get(f"/{link}") as asset:
            assert asset.status_code == 200


def test_the_api_loads_no_solver(tmp_path):
    script = "import sys, service.api.wsgi; print(*sys.modules)"
    env = Settings(data_dir=tmp_path).to_env()
    loaded = subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split()
    assert "service.api.gates.routing" in loaded
    assert not {"numba", "highspy", "xgboost", "cargosieve.solvers"} & set(loaded)


def test_real_answers_keep_to_the_document(api):
    def call(method, path, **parts):
        parts["path_parameters"] = {k: parts.pop(k) for k in ("id", "name") if k in parts}
        return api.check(api.schema[path][method].Case(**parts)).status_code

    for job in api.jobs:
        for tail in ("", "/request", "/result", "/frontier", "/policy"):
            call("GET", "/v1/jobs/{id}" + tail, id=job)
    frontier, study, gate = api.jobs[0], api.jobs[1], "/v1/deployments/{name}"
    box = {"container_id": "A1", "visit_id": 1, "readings": {"s1": 0, "s2": None}, "explain": True}
    statuses = [
        *(
            call("GET", "/v1/jobs/{id}/policy", id=frontier, query={"budget": 9, **more})
            for more in ({"shares": True}, *({"format": f} for f in ("text", "csv", "dot", "svg")))
        ),
        call("GET", "/v1/jobs/{id}/comparison", id=study, query={"budget": 9}),
        call("GET", "/v1/jobs/{id}/comparison", id=study, query={"detection": 0.9}),
        *(
            call("GET", "/v1/jobs/{id}/" + part, id=job, query={"budget": 9, "format": "html"})
            for part, job in (("policy", frontier), ("frontier", frontier), ("result", study))
        ),
        call("GET", "/v1/jobs/{id}/comparison", id=api.jobs[7], query={"yearly_budget": 5e7}),
        call(
            "GET",
            "/v1/jobs/{id}/comparison",
            id=api.jobs[5],
            query={"with": api.jobs[6], "detection": 0.8},
        ),
        call("PATCH", "/v1/jobs/{id}", id=frontier, body={"name": "Renamed"}),
        call("POST", "/v1/jobs", body=case("port-rules"), query={"validate_only": True}),
        call("PUT", gate, name="gate", body={"version": 1, "note": "back"}),
        call("POST", f"{gate}/route", name="gate", body=box),
        call("POST", f"{gate}/route-batch", name="gate", body={"containers": [box, {}]}),
    ]
    assert set(statuses) == {200}
    assert call("POST", "/v1/keys", body={"name": "gate", "scopes": ["route"]}) == 201


@pytest.mark.servers
@pytest.mark.parametrize("mode", GenerationMode)
def test_generated_calls_find_no_server_error_and_no_mismatch(api, mode, monkeypatch):
    monkeypatch.setattr(input_limits, "MAX_WAIT_SECONDS", 0.01)
    operations = [result.ok() for result in api.schema.get_all_operations()]
    # Deleting comes last, so that the other calls meet jobs that exist.
    for operation in sorted(operations, key=lambda each: each.method == "delete"):
        has_input = operation.query or operation.body or operation.path_parameters
        if has_input and (mode is GenerationMode.POSITIVE or operation.query or operation.body):
            fuzz(api, operation, mode)


def fuzz(api, operation, mode):
    # An import starts a process, and the readers behind it have fuzz tests of their own.
    uploads = "multipart/form-data" in operation.get_request_payload_content_types()
    cases = 2 if uploads else CASES_PER_MODE
    real = st.fixed_dictionaries({"id": st.sampled_from(api.jobs), "name": st.just("gate")})

    @seed(2006)
    @settings(
        max_examples=cases,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode), st.one_of(real, real, st.just({})))
    def run(call, existing):
        for name in existing.keys() & (call.path_parameters or {}).keys():
            call.path_parameters[name] = existing[name]
        api.check(call)

    run()
