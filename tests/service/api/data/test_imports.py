import io
import json
import threading
import zipfile

import numpy as np
import pytest

from cargosieve import import_roc
from cargosieve.common import input_limits
from service.api.data import uploads
from tests.support.api import refusal
from tests.support.histories import classes, fit, history

THREATS = classes(200, 120)
COLUMNS = {"x": np.random.default_rng(0).normal(THREATS), "office": np.arange(320) % 3}
HISTORY = history(THREATS, **COLUMNS)
ROC = b"threshold,fpr,tpr\n2,.1,.6\n"
SENSOR = b"cost: .1\n0 0\n.25 .75\n1 1\n"


def file(data, name="upload.csv"):
    return io.BytesIO(data), name


def post(client, format, **form):
    return client.post(f"/v1/imports/{format}", data=form, content_type="multipart/form-data")


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file(data.getvalue(), "all.zip")


def test_readings_give_what_the_library_gives_and_can_be_submitted(client):
    form = {"class_column": "class", "threat": ["bad"], "inspection_cost": "1", "prior": "0.01"}
    form |= {"cost": ["office=0"], "costs": file(b"x: 0\n"), "categorical": "office", "sheet": ""}
    reply = post(client, "readings", file=file(HISTORY), direction="x=high", report="true", **form)
    options = {"categorical": ["office"], "prior": 0.01, "directions": {"x": "high"}}
    assert reply.json == fit(THREATS, options, **COLUMNS).to_dict()
    assert client.post("/v1/jobs", json=reply.json["problem"]).status_code == 202


def test_an_roc_curve_joins_a_problem_and_is_named_after_its_file(client):
    first = import_roc(ROC, cost=1, inspection_cost=50, name="gamma").problem
    into = file(json.dumps(first).encode(), "problem.json")
    reply = post(client, "roc", file=file(ROC, "../scans/xray.csv"), cost="2", into=into)
    assert reply.json == import_roc(ROC, cost=2, name="xray", into=first).problem


def test_the_reply_is_the_problem_that_the_command_line_prints(client):
    bare = b"fpr,tpr\n.1,.6\n"
    reply = post(client, "roc", file=file(bare), cost="2", name="x", **{"inspection-cost": "50"})
    imported = import_roc(bare, cost=2, name="x", inspection_cost=50)
    assert reply.json == imported.problem
    assert int(reply.headers["Cargosieve-Warnings"]) == len(imported.warnings) == 1
    assert client.post("/v1/jobs", json=reply.json).status_code == 202


def test_a_preview_describes_the_columns(client):
    reply = post(client, "preview", file=file(b"Gate 4\n\nfpr;kind\n0,5;a\n?;b\n0,25;a\n"))
    rate, kind = reply.json["columns"]
    assert (rate["kind"], rate["missing"], rate["roc_role"]) == ("numeric", 1, "fpr")
    assert kind["values"] == [{"value": "a", "rows": 2}, {"value": "b", "rows": 1}]
    assert (reply.json["rows"], reply.json["sample"][0]) == (3, ["0,5", "a"])


def test_snsrtree_takes_loose_files_or_a_zip(client):
    loose = post(client, "snsrtree", file=[file(SENSOR, "a.txt"), file(b"3 * x/a.txt", "c.txt")])
    assert loose.json["sensors"][0]["copies"] == 3
    archive = zipped({"p/c.txt": "3 * x/a.txt", "p/d.txt": "a.txt", "p/x/a.txt": SENSOR})
    assert post(client, "snsrtree", file=archive, config="c.txt").json == loose.json


def test_an_upload_never_makes_the_server_open_a_path(client, tmp_path):
    (sensor := tmp_path / "a.txt").write_bytes(SENSOR)
    reply = post(client, "snsrtree", file=file(str(sensor).encode(), str(tmp_path / "c.txt")))
    assert "is not among the files" in refusal(reply, 422)["detail"]
    assert not (tmp_path / "c.txt").exists()
    as_text = post(client, "roc", file=file(ROC), cost="1", into=str(sensor))
    assert refusal(as_text, 422)["detail"].startswith("/into: must be a file")


@pytest.mark.parametrize(
    ("form", "pointer"),
    [
        ({"cost": "nan"}, "/cost"),
        ({"cost": ["1", "2"]}, "/cost"),
        ({"cost": "1", "inspection_costs": "1"}, "/inspection_costs"),
        ({"cost": "1", "inspection_cost": "1", "tpr_column": "hits"}, "/tpr_column"),
    ],
)
def test_a_fault_points_at_its_field(client, form, pointer):
    [fault] = refusal(post(client, "roc", file=file(ROC), **form), 422)["errors"]
    assert fault["pointer"] == pointer


def test_a_body_that_is_no_upload_is_refused(client):
    assert "-F file=" in refusal(client.post("/v1/imports/roc", data=ROC), 415)["detail"]
    assert refusal(post(client, "preview", sheet="x"), 422)["errors"][0]["pointer"] == "/file"


def test_an_upload_may_be_larger_than_a_json_body_but_has_its_limit(client, monkeypatch):
    monkeypatch.setitem(client.application.config, "MAX_CONTENT_LENGTH", 100)
    assert post(client, "preview", file=file(HISTORY)).json["rows"] == 320
    monkeypatch.setattr(input_limits, "MAX_UPLOAD_BYTES", 1000)
    assert "command line" in refusal(post(client, "preview", file=file(HISTORY)), 413)["detail"]


def test_a_zip_that_unpacks_too_far_is_refused(client):
    archive = zipped({"a.txt": bytes(input_limits.MAX_SNSRTREE_BYTES + 1)})
    assert "unpacks to over" in refusal(post(client, "snsrtree", file=archive), 413)["detail"]


def test_an_import_that_takes_too_long_is_stopped(client, monkeypatch):
    monkeypatch.setattr(input_limits, "MAX_IMPORT_SECONDS", 0.01)
    assert "takes over" in refusal(post(client, "preview", file=file(HISTORY)), 413)["detail"]


def test_one_import_too_many_is_asked_to_come_back(client, monkeypatch):
    monkeypatch.setattr(uploads, "_turns", threading.Semaphore(0))
    monkeypatch.setattr(uploads, "_TURN_SECONDS", 0)
    reply = post(client, "preview", file=file(HISTORY))
    assert "try again" in refusal(reply, 429)["detail"]
    assert reply.headers["Retry-After"]


def test_the_forms_take_rows_weights_and_a_blank_finding(client):
    data = b"port,x,n,found\n" + b"a,1,10,\na,2,3,drugs\na,0,1,\nb,9,1,clean\n" * 3
    form = {"class_column": "found", "threat": "drugs", "cost": "x=1", "inspection_cost": 9}
    form |= {"weight_column": "n", "missing": "x=0", "harmless": "", "report": "true"}
    report = post(client, "readings", file=file(data), where="port=a", **form).json["report"]
    assert (report["harmless"], report["threats"], report["rows_with_missing"]) == (33, 9, 3)
    assert post(client, "readings", file=file(data), **form).json["report"]["harmless"] == 3
    assert post(client, "preview", file=file(data), where="port=b").json["rows"] == 3
