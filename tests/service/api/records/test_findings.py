"""Overrides, and the promise that no upload damages the findings on record."""

import csv
import io
from itertools import permutations

import pytest
from sqlalchemy import event

import cargosieve
from service.api.process.context import context
from tests.support import traffic
from tests.support.api import as_documented, pointers, refusal
from tests.support.records import GATE, RELEASED, SUSPECT

pytestmark = pytest.mark.usefixtures("uploads_in_process")


@pytest.fixture
def held(gate):
    """A, B and C are held on visit 1, and R is released."""
    gate.ids = {c: gate.route(c, SUSPECT).json["decision_id"] for c in "ABC"}
    gate.ids["R"] = gate.route("R", RELEASED).json["decision_id"]
    return gate


def send(gate, *items, query="", **more):
    reply = gate.client.post(f"{GATE}/findings{query}", json={"items": items, **more})
    return as_documented(reply)


def upload(gate, text, query="", **form):
    form["file"] = io.BytesIO(text.encode()), "findings.csv"
    return gate.client.post(f"{GATE}/findings/upload{query}", data=form)


def standing(gate, field="threat"):
    return {d["container_id"]: d["finding"][field] for d in gate.decisions() if d["finding"]}


def listed(gate, **query):
    return "".join(sorted(one["container_id"] for one in gate.decisions(**query)))


def counts(reply):
    return {name: count for name, count in reply["changes"].items() if count}


def test_an_override_is_kept_with_who_and_why_and_awaits_nothing(held):
    waived = {"decision_id": held.ids["A"], "action": "release", "officer": "17", "reason": "Full"}
    opened = {"container_id": "R", "visit_id": 1, "action": "inspect", "threat": True, "harm": 9}
    obeyed = {"decision_id": held.ids["B"], "action": "inspect", "threat": False}
    reply = send(held, waived, opened, obeyed)
    assert counts(reply) == {"new": 3, "threats": 1, "harmless": 1, "overrides": 2}
    assert reply["items"][0]["container_id"] == "A"
    assert (listed(held, overridden=1), listed(held, overridden=0)) == ("AR", "BC")
    assert listed(held, awaiting=1) == "C"
    finding = as_documented(held.client.get(f"{GATE}/decisions/{held.ids['A']}"))["finding"]
    told = [finding[field] for field in ("threat", "action", "officer", "reason", "key")]
    assert told == [None, "release", "17", "Full", "bootstrap"]
    assert counts(send(held, waived, opened, obeyed))["unchanged"] == 3
    undone = send(held, {"decision_id": held.ids["A"], "threat": False})
    assert counts(undone) == {"changed": 1, "harmless": 1, "overrides_withdrawn": 1}
    assert listed(held, overridden=1) == "R"


def test_an_unsound_item_names_its_field_and_stores_nothing(held):
    a = {"decision_id": held.ids["A"]}
    faults = [
        (a, 422, "threat"),
        (a | {"action": "inspect"}, 422, "threat"),
        (a | {"action": "relase", "threat": False}, 422, "action"),
        (a | {"action": "release", "harm": 5}, 422, "harm"),
        (a | {"threat": True, "container_id": "B"}, 422, "decision_id"),
        ({"container_id": "A", "threat": True}, 422, "visit_id"),
        ({"decision_id": "0" * 24, "threat": True}, 404, "decision_id"),
    ]
    errors = [item["error"] for item in send(held, *(item for item, *_ in faults))["items"]]
    found = [(error["status"], error["errors"][0]["pointer"].split("/")[3]) for error in errors]
    assert found == [fault[1:] for fault in faults]
    assert standing(held) == {}


def test_another_deployments_decision_is_not_found(held):
    held.client.put("/v1/deployments/other", json={"job": held.job, "budget": 60, "record": True})
    item = {"decision_id": held.ids["A"], "threat": True}
    reply = held.client.post("/v1/deployments/other/findings", json={"items": [item]})
    assert reply.json["items"][0]["error"]["status"] == 404
    refusal(held.client.get(f"/v1/deployments/other/decisions/{held.ids['A']}"), 404)


def test_a_dry_run_stores_nothing_and_foretells_the_real_one(held):
    held.find(("A", True), ("B", False), note="typed in")
    sheet = "container,visit,finding,note\nA,1,no,\nB,1,no,\nC,1,yes,guns\nZ,1,no,"
    tried = as_documented(upload(held, sheet, "?dry_run=true"))
    assert (tried["stored"], standing(held)) == (0, {"A": True, "B": False})
    assert counts(tried) == {
        "new": 1,
        "changed": 1,
        "unchanged": 1,
        "refused": 1,
        "threats": 1,
        "harmless": 2,
        "threat_to_harmless": 1,
    }
    assert tried["items"][0]["was"] == {"threat": True}
    assert tried["warnings"] == ["threats on record that become harmless: 1"]
    assert upload(held, sheet).json == tried | {"stored": 3, "dry_run": False}
    assert standing(held, "note") == {"A": "typed in", "B": "typed in", "C": "guns"}
    item = {"decision_id": held.ids["R"], "threat": True}
    assert counts(send(held, item, query="?dry_run=true")) == {"new": 1, "threats": 1}
    assert "R" not in standing(held)
    refusal(held.client.post(f"{GATE}/findings?dryrun=true", json={"items": [item]}), 422)


def test_details_stay_while_they_can_still_be_true(held):
    a = {"decision_id": held.ids["A"]}

    def after(**said):
        send(held, a | said)
        return tuple(standing(held, field)["A"] for field in ("threat", "note", "type", "harm"))

    assert after(threat=True, note="case 7", type="drugs", harm=5) == (True, "case 7", "drugs", 5)
    assert after(threat=True, note=None) == (True, "case 7", "drugs", 5)
    assert after(action="release") == (True, "case 7", "drugs", 5)
    assert after(threat=False) == (False, "case 7", None, None)
    assert after(action="release", note="") == (None, None, None, None)


@pytest.mark.parametrize("named", ["drugs", "drug"])
def test_known_words_keep_their_meaning_and_others_are_refused(held, named):
    held.find(("A", True), ("B", True), ("C", True))
    sheet = "container,visit,finding\nA,1,drugs\nB,1,Threat\nC,1,pending\nR,1,"
    refused = upload(held, sheet, threat=named)
    assert "'pending'" in refusal(refused, 422)["detail"]
    meanings = {one["value"]: one["meaning"] for one in as_documented(refused)["values"]}
    drugs = "threat" if named == "drugs" else "unknown"
    assert meanings == {
        "drugs": drugs,
        "Threat": "threat",
        "pending": "unknown",
        "(missing)": "skip",
    }
    assert all(not one["finding"]["earlier"] for one in held.decisions(action="inspect"))
    reply = upload(held, sheet, threat="drugs", skip="pending").json
    assert counts(reply) == {"unchanged": 2, "threats": 2}


def test_yes_and_no_can_be_swapped_only_together(held):
    sheet = "container,visit,result\nA,1,yes\nB,1,no"
    assert pointers(upload(held, sheet, threat="no")) == ["/threat"]
    assert pointers(upload(held, sheet, harmless="threat")) == ["/harmless"]
    assert pointers(upload(held, sheet, threat="yes", skip="yes")) == ["/skip"]
    refusal(upload(held, "container,visit,result,harm\nA,1,yes,inf"), 422)
    upload(held, sheet, threat="no", harmless="yes")
    assert standing(held) == {"A": False, "B": True}


def test_the_rows_of_one_visit_combine_in_any_order(held):
    rows = ["A,1,yes,cash,cash,10", "a,1,no,toys,,", "A,1,yes,pills,drugs,30"]
    for order in permutations(rows):
        reply = upload(held, "\n".join(["container,visit,threat,note,type,harm", *order, order[0]]))
        assert "both a threat and a harmless row" in reply.json["warnings"][0]
    finding = held.decisions(container_id="A")[0]["finding"]
    found = [finding[field] for field in ("threat", "note", "type", "harm", "earlier")]
    assert found == [True, "cash; pills; toys", "drugs", 40, []]
    clash = upload(held, "container,visit,threat,action_done\nB,1,no,inspect\nB,1,,release").json
    assert counts(clash) == {"refused": 2}


def test_a_column_named_action_waives_only_rows_with_no_finding(held):
    sheet = (
        "container,visit,finding,action\nA,1,,Release\nB,1,no,release\nC,1,yes,seized\nR,1,,release"
    )
    assert "count as opened: 1" in upload(held, sheet).json["warnings"][0]
    assert standing(held, "action") == {"A": "release", "B": None, "C": None}
    by_id = f"decision_id,finding,action_done,officer,reason\n{held.ids['B']},,release,17,No bay"
    upload(held, by_id)
    assert (listed(held, overridden=1), standing(held, "reason")["B"]) == ("AB", "No bay")


def test_an_exported_record_uploads_as_it_is_and_changes_nothing(held):
    held.route("C", RELEASED)
    held.route("C", SUSPECT)
    held.find(("B", True), note="Açúcar\nand more", type="duty", harm=2.5)
    send(held, {"decision_id": held.ids["A"], "action": "release", "reason": "Full"})
    sheet = held.client.get(f"{GATE}/decisions.csv").text
    assert counts(upload(held, sheet).json) == {"unchanged": 2, "threats": 1, "overrides": 1}


def test_ids_that_a_spreadsheet_changed_match_if_only_one_can_be_meant(gate):
    visits = [("A", "000481"), ("0077", "0482"), ("B", "05"), ("B", "005"), ("C", "1-2")]
    for container, visit in visits:
        gate.route(container, SUSPECT, visit)
    long = gate.route("D", SUSPECT, "1234567890123456").json["decision_id"]
    rows = ["CD-17,A,481", ",77,482", ",B,5", ",C,1-Feb", f"{long},D,1.23457E+15"]
    sheet = "\n".join(["decision_id,container,visit,threat", *(f"{row},yes" for row in rows)])
    reply = upload(gate, sheet).json
    assert standing(gate) == {"A": True, "0077": True, "D": True}
    assert reply["warnings"][0].endswith("which a spreadsheet drops: 2")
    assert "'B 005', 'B 05'" in reply["items"][2]["error"]["detail"]
    assert "it has the visit '1-2'" in reply["items"][3]["error"]["detail"]


def test_a_finding_reads_only_its_own_visit_of_a_container_that_has_many(gate, app):
    gate.batch([{"container_id": "UNKNOWN", "visit_id": n, "readings": SUSPECT} for n in range(50)])
    with app.app_context():
        engine = context().database.engine
    searches = []

    @event.listens_for(engine, "before_cursor_execute")
    def explain(_, cursor, sql, values, *__):
        """PostgreSQL scans a small table whatever its indexes, so there the conditions are read."""
        if not sql.startswith("SELECT") or "container" not in sql:
            return
        if engine.dialect.name == "sqlite":
            plans = (row[3] for row in cursor.execute(f"EXPLAIN QUERY PLAN {sql}", values))
            searches.extend("visit=?" in p for p in plans if "container=?" in p or "name=?" in p)
        elif "container" in (conditions := sql.partition("WHERE")[2]):
            searches.append("visit" in conditions)

    gate.find(("UNKNOWN", True))
    assert searches
    assert all(searches)


def test_a_waived_exam_is_not_opened_in_the_history(audited):
    audited.run(traffic.cargo(1, 900, prior=0.2))
    audit, other = (audited.decisions(audit=a, action="inspect")[0] for a in (1, 0))
    threats = [d["decision_id"] for d in audited.decisions() if (d["finding"] or {}).get("threat")]
    send(audited, *({"decision_id": one, "threat": True, "harm": 7} for one in threats))

    def history(**query):
        text = audited.client.get(f"{GATE}/history", query_string=query).text
        return text, list(csv.DictReader(io.StringIO(text)))

    fair, opened = len(history()[1]), sum(row["threat"] != "" for row in history(all=1)[1])
    waiver = {"action": "release", "threat": True}
    send(audited, *({"decision_id": one["decision_id"], **waiver} for one in (audit, other)))
    text, rows = history(all=1)
    assert list(rows[0])[-6:] == ["threat", "time", "stream", "shift", "audit", "harm"]
    assert (len(history()[1]), sum(r["threat"] != "" for r in rows)) == (fair - 1, opened - 2)
    assert {(row["threat"], row["harm"]) for row in rows} == {("", ""), ("0", ""), ("1", "7.0")}
    policy = audited.client.get(f"{GATE}/policy").json
    whole = {"selective": True, "audit_column": "audit", "harm_column": "harm"}
    tried = cargosieve.backtest(policy, text.encode(), class_column="threat", threat=1, **whole)
    assert tried.rows == 900
