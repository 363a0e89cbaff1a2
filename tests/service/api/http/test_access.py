import json
import logging
import re
from dataclasses import replace

import pytest
from click.testing import CliRunner
from sqlalchemy import select

from service import logs
from service.cli import main
from service.store import tables
from tests.support.api import all_pages, client_of, open_app, pointers, refusal
from tests.support.problems import case

# Written out, and not read from the views, so that a change of scope has to be made twice.
NEEDS = {
    "public": """
        GET /  GET /console/<path:name>  GET /docs  GET /docs/<name>  GET /openapi.json
        GET /healthz  GET /readyz""",
    "any": "GET /v1/key",
    "route": "POST /v1/deployments/<name>/route  POST /v1/deployments/<name>/route-batch",
    "read": """
        GET /metrics  GET /v1/jobs  GET /v1/jobs/<id>  GET /v1/jobs/<id>/request
        GET /v1/jobs/<id>/result  GET /v1/jobs/<id>/frontier  GET /v1/jobs/<id>/policy
        GET /v1/jobs/<id>/comparison  GET /v1/deployments  GET /v1/deployments/<name>
        GET /v1/deployments/<name>/versions  GET /v1/deployments/<name>/policy
        GET /v1/jobs/<id>/readout  GET /v1/jobs/<id>/doubts  GET /v1/jobs/<id>/band
        GET /v1/examples  GET /v1/examples/<name>  GET /v1/terms
        GET /v1/histories  GET /v1/histories/<id>  GET /v1/histories/<id>/file
        POST /v1/jobs/<id>/route  GET /v1/deployments/<name>/decisions
        GET /v1/deployments/<name>/report  GET /v1/deployments/<name>/history
        GET /v1/deployments/<name>/outages  GET /v1/deployments/<name>/decisions/<decision_id>
        GET /v1/deployments/<name>/versions/<version>/request
        GET /v1/deployments/<name>/versions/<version>/assumptions""",
    "plan or write": """
        POST /v1/jobs  POST /v1/jobs/validate  POST /v1/histories  POST /v1/backtests
        POST /v1/imports/preview  POST /v1/imports/roc  POST /v1/imports/readings
        POST /v1/imports/snsrtree  POST /v1/decode  POST /v1/roc-curves
        POST /v1/histories/<id>/preview""",
    "write": """
        PATCH /v1/jobs/<id>  POST /v1/jobs/<id>/cancel  DELETE /v1/jobs/<id>
        DELETE /v1/histories/<id>  PUT /v1/deployments/<name>
        DELETE /v1/deployments/<name>  POST /v1/deployments/<name>/preview
        POST /v1/deployments/<name>/versions/<version>/revoke
        PUT /v1/deployments/<name>/outages""",
    "route or write": """
        POST /v1/deployments/<name>/findings  POST /v1/deployments/<name>/findings/upload""",
    "admin": "GET /v1/keys  POST /v1/keys  DELETE /v1/keys/<name>",
}
ROUTES = {
    route: need for need, text in NEEDS.items() for route in re.findall(r"(\w+) (/\S*)", text)
}
MAY = {
    "route": {"public", "any", "route", "route or write"},
    "read": {"public", "any", "read"},
    "plan": {"public", "any", "read", "plan or write"},
    "write": {"public", "any", "read", "write", "plan or write", "route or write"},
    "admin": set(NEEDS),
}


def walk(client):
    """Each route's need, and the status that it gives this client."""
    for (method, rule), need in ROUTES.items():
        for each in ("GET", "HEAD") if method == "GET" else (method,):
            with client.open(re.sub("<.*?>", "x", rule), method=each) as reply:
                yield rule, need, reply.status_code


def test_the_walk_covers_every_route(app):
    rules = app.url_map.iter_rules()
    served = {(method, r.rule) for r in rules for method in r.methods - {"HEAD", "OPTIONS"}}
    as_text = {(method, rule) for method, rule in served if rule.endswith(".<format>")}
    assert served - as_text == set(ROUTES)
    for _, rule in as_text:  # The same view, and so the same scope.
        views = {r.endpoint for r in app.url_map.iter_rules() if r.rule in (rule, rule[:-9])}
        assert len(views) == 1


@pytest.mark.parametrize("scope", MAY)
def test_every_route_against_every_scope(client_with, scope):
    for rule, need, status in walk(client_with(scope)):
        assert (status == 403) == (need not in MAY[scope]), rule
        assert status not in (401, 500), rule


def test_every_route_against_a_key_that_is_limited_to_other_deployments(app, client):
    def limited(*names):
        asked = {"name": "-".join(names), "scopes": ["route", "write"], "deployments": names}
        return client_of(app, client.post("/v1/keys", json=asked).json["key"])

    for names, shut in ((("y", "x"), "/metrics"), (("y", "X"), "/metrics|/v1/deployments/")):
        for rule, need, status in walk(limited(*names)):
            assert (status == 403) == (need == "admin" or bool(re.match(shut, rule))), rule


def test_a_limited_key_sees_only_its_deployments_and_cannot_be_an_admin(
    app, client, solved, settings
):
    job = solved(case("four-sensors-2-bins"))
    for name in ("north", "south"):
        client.put(f"/v1/deployments/{name}", json={"job": job, "budget": 9})
    words = ["keys", "create", "--scope", "write", "--deployments", "north,east", "west", "n"]
    north = client_of(app, CliRunner(env=settings.to_env()).invoke(main, words).stdout.strip())
    assert north.get("/v1/key").json["deployments"] == ["north", "east", "west"]
    assert [one["name"] for one in north.get("/v1/deployments").json["items"]] == ["north"]
    backtest = {"deployment": "south", "class_column": "x", "threat": [1]}
    assert "north, east" in refusal(north.post("/v1/backtests", json=backtest), 403)["detail"]
    for scope, names in (("admin", ["north"]), ("route", [])):
        asked = {"name": "k", "scopes": [scope], "deployments": names}
        assert pointers(client.post("/v1/keys", json=asked)) == ["/deployments"]


def test_every_route_against_keys_that_are_not_valid(app, client):
    good, revoked = (
        client.post("/v1/keys", json={"name": name, "scopes": ["admin"]}).json["key"]
        for name in ("good", "revoked")
    )
    client.delete("/v1/keys/revoked")
    nearly = good[:-1] + "01"[good.endswith("0")]
    callers = [client_of(app, key) for key in ("", "wrong", "cl\xe9", nearly, good[:-1], revoked)]
    for caller in (app.test_client(), *callers):
        for rule, need, status in walk(caller):
            assert (status == 401) == (need != "public"), rule
    reply = app.test_client().get("/v1/jobs", headers={"Authorization": f"Basic {good}"})
    assert "Bearer KEY" in refusal(reply, 401)["detail"]
    assert reply.headers["WWW-Authenticate"].startswith("Bearer")


def test_a_route_that_declares_no_scope_is_for_admins_only(app, client, client_with):
    app.add_url_rule("/forgotten", "forgotten", lambda: "secret")
    refusal(client_with("write", "route").get("/forgotten"), 403)
    assert client.get("/forgotten").text == "secret"


def test_a_server_with_no_key_of_its_own_lets_no_one_in_by_default(settings, database):
    with open_app(replace(settings, api_key=None)) as app:
        for key in ("", "None", settings.api_key):
            refusal(client_of(app, key).get("/v1/jobs"), 401)


def test_a_key_is_shown_once_stored_hashed_and_revoked_everywhere(settings, client, database):
    made = client.post("/v1/keys", json={"name": "planner", "scopes": ["write"]}).json
    token = made.pop("key")
    assert client.get("/v1/keys").json["items"] == [made]
    with database.read() as connection:
        assert token[-64:] not in str(connection.execute(select(tables.keys)).all())
    with open_app(settings) as other:
        planner = client_of(other, token)
        assert planner.get("/v1/key").json == {"name": "planner", "scopes": ["read", "write"]}
        assert client.delete("/v1/keys/planner").status_code == 204
        refusal(planner.get("/v1/key"), 401)
    refusal(client.delete("/v1/keys/planner"), 404)
    client.post("/v1/keys", json={"name": "planner", "scopes": ["read"]})
    pages = all_pages(client, "/v1/keys", limit=1)
    assert [key["revoked_at"] is None for (key,) in pages] == [False, True]


def test_a_key_needs_a_free_name_and_known_scopes(client):
    def create(name, *scopes):
        return client.post("/v1/keys", json={"name": name, "scopes": scopes})

    assert create("gate", "route").status_code == 201
    refusal(create("gate", "read"), 409)
    refusal(create("bootstrap", "read"), 409)
    assert "CARGOSIEVE_API_KEY" in refusal(client.delete("/v1/keys/bootstrap"), 409)["detail"]
    assert pointers(create("a b", "read")) == ["/name"]
    assert pointers(create("a")) == ["/scopes"]
    assert pointers(create("a", "root")) == ["/scopes/0"]


def test_the_command_line_makes_lists_and_revokes_keys(app, settings):
    def keys(*arguments):
        return CliRunner(env=settings.to_env()).invoke(main, ["keys", *arguments])

    (token,) = keys("create", "gate", "--scope", "route", "--scope", "read").stdout.splitlines()
    gate = client_of(app, token)
    assert gate.get("/v1/key").json == {"name": "gate", "scopes": ["route", "read"]}
    assert re.search(r"gate +route read", keys("list").stdout)
    assert token not in keys("list").stdout
    assert keys("create", "gate", "--scope", "read").exit_code == 2
    assert keys("revoke", "gate").exit_code == 0
    refusal(gate.get("/v1/key"), 401)
    assert json.loads(keys("list", "--json").stdout)[0]["revoked_at"].endswith("Z")
    assert keys("revoke", "gate").exit_code == 2


@pytest.fixture
def log_lines(caplog):
    """Lines as they would be written, but for the redacting that is meant as a second defence."""
    lines = []

    class Keeper(logging.Handler):
        def emit(self, record):
            lines.append(json.loads(logs.JsonFormatter("api").format(record)))
            lines[-1]["unredacted"] = str(vars(record) | {"exc_info": None})

    caplog.set_level(logging.DEBUG, "service")
    logging.getLogger("service").addHandler(keeper := Keeper())
    yield lines
    logging.getLogger("service").removeHandler(keeper)


def test_logs_carry_request_and_job_ids(client, log_lines):
    request = case("four-sensors-2-bins")
    reply = client.post("/v1/jobs", json=request, headers={"X-Request-ID": "trace-1"})
    assert reply.headers["X-Request-ID"] == "trace-1"
    polled = client.get(reply.location, headers={"X-Request-ID": "not <plain>"})
    made = polled.headers["X-Request-ID"]
    assert re.fullmatch("[0-9a-f]{16}", made)
    about_job = [line for line in log_lines if line.get("job_id") == reply.json["id"]]
    assert [line["request_id"] for line in about_job if "request_id" in line] == ["trace-1", made]
    assert [line["key_name"] for line in about_job if line.get("request_id") == made] == [
        "bootstrap"
    ]


def test_keys_secrets_and_thresholds_stay_out_of_logs_and_errors(app, client, solved, log_lines):
    def crash():
        raise ValueError("threshold 0.765")

    app.add_url_rule("/crash", "crash", crash)
    request = case("four-sensors-2-bins")
    assert "0.765" in json.dumps(request)
    client.put("/v1/deployments/gate", json={"job": solved(request), "detection": 0.815})
    token = client.post("/v1/keys", json={"name": "gate", "scopes": ["route"]}).json["key"]
    gate, box = client_of(app, token), {"container_id": "A1", "visit_id": "1"}
    replies = [
        gate.post("/v1/deployments/gate/route", json=box | {"readings": {"s2": 0.765}}),
        gate.post("/v1/deployments/gate/route", json=box | {"readings": {"s2": "high"}}),
        gate.get(f"/v1/deployments/gate/policy?key={token}"),
        client_of(app, f"{token}0").get("/v1/jobs"),
        client.get("/metrics"),
        client.get("/crash"),
    ]
    assert [reply.status_code for reply in replies] == [200, 422, 403, 401, 200, 500]
    assert any(line.get("exception") == "ValueError" for line in log_lines)
    seen = json.dumps(log_lines) + "".join(reply.text for reply in replies)
    assert token[-64:] not in seen
    assert not re.search(r"(?<![\d.])0\.765(?!\d)", seen)
