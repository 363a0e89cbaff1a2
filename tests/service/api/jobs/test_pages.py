"""The officer's and the director's pages over HTTP."""

import base64
import hashlib
import json

import pytest

from cargosieve import examples
from tests.support.api import pointers, refusal, solve_text, without_origin
from tests.support.printed import parsed
from tests.support.problems import case

FRONTIER = examples.load("four-sensors-2-bins")
STUDY = FRONTIER | {"kind": "study", "leave_one_out": True}


def get(client, job, part, **query):
    return client.get(f"/v1/jobs/{job}/{part}", query_string=query)


@pytest.mark.parametrize(
    ("asked", "parts", "target"),
    [
        (FRONTIER, ("result", "frontier"), {}),
        (FRONTIER, ("result", "frontier"), {"detection": 0.815, "pure": True}),
        (case("expansion"), ("result",), {}),
        (case("infeasible"), ("result",), {}),
        (examples.load("current-practice") | {"tolerance": 1e-3}, ("result",), {}),
        (STUDY, ("result",), {}),
        (STUDY, ("result", "comparison"), {"budget": 15}),
    ],
)
def test_a_stored_result_gives_the_page_that_the_library_does(client, solved, asked, parts, target):
    job, today = solved(asked), {"today_cost": 30, "today_detection": 0.6}
    own = solve_text(json.dumps(asked)).render(**target, today={"cost": 30, "detection": 0.6})
    for part in parts:
        assert without_origin(get(client, job, part, format="html", **target, **today).text) == own


@pytest.mark.parametrize("part", ["policy", "result"])
def test_a_page_may_use_its_own_style_and_nothing_else(client, solved, part):
    reply = get(client, solved(FRONTIER), part, format="html", budget=12)
    assert reply.content_type == "text/html; charset=utf-8"
    digest = hashlib.sha256(parsed(reply.text).find(".//style").text.encode()).digest()
    assert reply.headers["Content-Security-Policy"].split("; ") == [
        "default-src 'none'",
        f"style-src 'sha256-{base64.b64encode(digest).decode()}'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "sandbox allow-modals",
    ]


def test_what_cannot_be_shown_is_refused(client, solved):
    job, optimum = solved(FRONTIER), solved(case("expansion"))
    assert pointers(get(client, job, "result", format="html", today_cost=3)) == ["/today_detection"]
    assert pointers(get(client, job, "frontier", format="svg", budget=3)) == ["/budget"]
    assert pointers(get(client, job, "result", format="html", budgt=3)) == ["/budgt"]
    assert pointers(get(client, optimum, "result", format="html", budget=3)) == ["/budget"]
    assert "range" in refusal(get(client, job, "result", format="html", detection=2), 422)
    assert get(client, job, "result", wait=5).json["kind"] == "frontier"
