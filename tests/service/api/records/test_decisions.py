"""Reversals, the feed, searches, and a decision's path."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from sqlalchemy import text

from service.store import backups
from service.store.cache import Cache
from service.store.database import Database
from service.store.records import catching_up, forgetting
from tests.support import traffic
from tests.support.api import as_documented, client_of, open_app, pointers, refusal
from tests.support.records import GATE, RELEASED, SUSPECT

DOWN = dict.fromkeys(SUSPECT)


def poll(client, cursor=None, **query):
    """The ids of the decisions since `cursor`, and the cursor to go on from."""
    ids = []
    while True:
        asked = {"order": "oldest", **query} | ({"cursor": cursor} if cursor else {})
        page = client.get(f"{GATE}/decisions", query_string=asked).json
        ids, cursor = ids + [one["decision_id"] for one in page["items"]], page["next"]
        if not page["items"]:
            return ids, cursor


def routed(gate, *containers):
    return [gate.route(container, SUSPECT).json["decision_id"] for container in containers]


@pytest.mark.parametrize("in_one_batch", [False, True])
def test_the_latest_reply_counts_and_a_reversal_is_flagged(gate, in_one_batch):
    calls = [{"container_id": "X", "visit_id": 1, "readings": r} for r in (DOWN, RELEASED, SUSPECT)]
    replies = (
        gate.batch(calls) if in_one_batch else [gate.route("X", c["readings"]).json for c in calls]
    )
    ids = [reply["decision_id"] for reply in replies]
    assert (routed(gate, "X"), poll(gate.client)[0], len(set(ids))) == (ids[2:], ids, 3)
    flags = [(one["action"], one["reversed"], one["superseded"]) for one in gate.decisions()]
    assert flags == [("inspect", False, False), ("release", False, True), ("inspect", True, True)]
    for query, wanted in (
        ("reversed=1", ids[:1]),
        ("reversed=0", ids[1:]),
        ("awaiting=1", ids[2:]),
    ):
        assert poll(gate.client, **dict([query.split("=")]))[0] == wanted
    report = gate.report()
    assert (report["containers"], report["awaiting_findings"]) == (1, 1)


def test_a_release_under_a_later_version_is_a_reversal_and_a_retry_is_none(gate):
    first = routed(gate, "X", "Y")
    gate.deploy()
    gate.route("X", RELEASED)
    gate.route("Y", SUSPECT)
    assert gate.route("Y", SUSPECT, version=1).json["decision_id"] == first[1]
    assert [one["decision_id"] for one in gate.decisions(reversed=1)] == first[:1]


def test_the_feed_can_be_polled_for_ever_also_after_pruning(gate, database):
    assert as_documented(gate.client.get(f"{GATE}/decisions?order=oldest"))["next"] == "0"
    first = routed(gate, *"ABCDE")
    ids, cursor = poll(gate.client, limit=2)
    assert (ids, poll(gate.client, cursor)) == (first, ([], cursor))
    assert sum(forgetting.forget(database, Cache(10**8), datetime(3000, 1, 1, tzinfo=UTC))) == 5
    assert poll(gate.client, cursor) == ([], cursor)
    later = routed(gate, *"FG")
    assert poll(gate.client, cursor)[0] == later
    sheet = gate.client.get(f"{GATE}/decisions.csv?order=oldest").text.splitlines()[1:]
    assert [line[:24] for line in sheet] == later
    newest = gate.client.get(f"{GATE}/decisions?limit=1").json["next"]
    assert pointers(gate.client.get(f"{GATE}/decisions?order=oldest&cursor={newest}")) == [
        "/cursor"
    ]


def test_a_cursor_skips_nothing_after_an_older_backup_is_restored(
    gate, database, settings, tmp_path
):
    routed(gate, "A")
    backups.back_up(database, tmp_path / "backup")
    routed(gate, *"BCD")
    _, cursor = poll(gate.client)
    fresh = replace(settings, database_url=f"sqlite:///{tmp_path}/restored.db")
    with closing(Database(fresh.database_url)) as restored, open_app(fresh) as app:
        backups.restore(restored, tmp_path / "backup")
        gate.client = client_of(app, settings.api_key)
        later = routed(gate, "E")
        assert (poll(gate.client, cursor)[0], gate.report()["containers"]) == (later, 2)


@pytest.mark.servers
def test_the_feed_waits_for_a_decision_that_commits_out_of_order(gate, database, monkeypatch):
    if database.sqlite:
        pytest.skip("SQLite has one writer at a time")
    monkeypatch.setattr(catching_up, "_WRITERS_SECONDS", 0.05)
    first = routed(gate, "A")
    columns = "name, time, key, visit, version, action, container_id, readings, nodes, audit"
    copy = f"SELECT 'late', 'B', {columns} FROM decisions"
    late = f"INSERT INTO decisions (id, container, {columns}) {copy}"
    with database.write() as connection:
        connection.execute(text(late))
        last = routed(gate, "C")
        early, cursor = poll(gate.client)
    assert early + poll(gate.client, cursor)[0] == [*first, "late", *last]


def test_a_poller_sees_each_decision_of_racing_processes_once(gate, settings):
    done = threading.Event()

    def route(turn, app):
        client, ids = client_of(app, settings.api_key), set()
        for n in range(20):
            box = {"container_id": n, "visit_id": 1, "readings": (SUSPECT, RELEASED)[turn % 2]}
            ids.add(client.post(f"{GATE}/route", json=box).json["decision_id"])
        return ids

    def follow():
        seen, cursor, ended = [], None, False
        while not ended:
            ended = done.is_set()
            ids, cursor = poll(gate.client, cursor, limit=7)
            seen += ids
        return seen

    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        apps = [stack.enter_context(open_app(settings)) for _ in range(3)]
        following = pool.submit(follow)
        try:
            replied = set().union(*pool.map(route, range(3), apps))
        finally:
            done.set()
    assert sorted(following.result()) == sorted(replied)


def test_a_search_takes_part_of_either_id(gate):
    gate.route("MSKU 123456-5", SUSPECT, "Job_7")
    other = gate.route("TGHU7654321", SUSPECT, "job-1234").json["decision_id"]

    def found(search):
        return "".join(one["container_id"][0] for one in gate.decisions(search=search))

    searches = {"msku 12": "M", "1234": "TM", "JOB_": "M", "%": "", "x": "", other: "T"}
    assert {search: found(search) for search in searches} == searches


def test_an_auditor_gets_the_path_and_the_request_after_revoking_and_deleting(audited, client_with):
    items = traffic.cargo(1, 30).items()
    items += [
        items[0] | {"visit_id": 2, "readings": DOWN},
        items[1] | {"visit_id": 2, "down": ["portal"]},
    ]
    replies = audited.batch([item | {"explain": True} for item in items])
    request = audited.client.get(f"/v1/jobs/{audited.job}/request").json
    audited.client.put(GATE, json={"version": 1})
    assert audited.client.post(f"{GATE}/versions/1/revoke").status_code == 200
    assert audited.client.delete(f"/v1/jobs/{audited.job}").status_code == 204
    auditor = client_with("read")
    for reply in replies:
        decision = as_documented(auditor.get(f"{GATE}/decisions/{reply['decision_id']}"))
        assert {field: decision[field] for field in reply} == reply
    assert [auditor.get(f"{GATE}/versions/{n}/request").json for n in (1, 2)] == [request] * 2
    for unknown in ("versions/3/request", "versions/x/request", "decisions/%00", "decisions/0"):
        refusal(auditor.get(f"{GATE}/{unknown}"), 404)


@pytest.mark.parametrize(
    ("query", "field", "moment"),
    [
        ("from=2031-03-01%2B02:00", "from", "2031-02-28T22:00"),
        ("from=2031-03-01-05:00", "from", "2031-03-01T05:00"),
        ("to=2031-03-01%2B0200", "to", "2031-03-01T22:00"),
        ("to=2031-03-01Z", "to", "2031-03-02T00:00"),
        ("from=2031-03-01T06:00:00+02:00", "from", "2031-03-01T04:00"),
        ("from=2031-03-01%2002:00", "from", "2031-03-01T02:00"),
        ("from=2031-03-01+18:00", "from", "2031-03-01T18:00"),
        ("from=2031-03-01+02:00", "from", None),
        ("from=2031-03-01+02%3A00", "from", None),
    ],
)
def test_a_day_in_a_zone_starts_at_its_midnight_or_is_refused(gate, query, field, moment):
    reply = gate.client.get(f"{GATE}/report?{query}")
    assert reply.json[field].startswith(moment) if moment else pointers(reply) == [f"/{field}"]
