"""The rules by which jobs change hands, on the database under test."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from sqlalchemy import func, select, text, update

from cargosieve.common.monitor import Progress
from service.store import heartbeats, jobs, leases, results, tables
from service.store.clock import now
from service.store.database import UNAVAILABLE
from service.store.leases import Failure
from tests.support.api import solve_text, submit
from tests.support.problems import case
from tests.support.servers import eventually

# No lease of this length ends during a test, however busy the machine is.
HOUR = 3600
REQUEST = case("four-sensors-2-bins")
STUDY = REQUEST | {"kind": "study", "variants": [{"name": n, "remove": [n]} for n in ("s1", "s2")]}
PROGRESS = Progress(0.5, "halfway", 0.25)
FAILURE = Failure("unsolved", "no luck")


@pytest.fixture
def do(database):
    """Calls a function of the store in a transaction of its own."""

    def call(function, *arguments):
        with database.write() as connection:
            return function(connection, *arguments)

    return call


def succeed(do, lease):
    return do(leases.succeed, lease, solve_text(do(results.request, lease)))


def test_each_job_goes_to_one_of_many_workers_that_claim_at_once(client, do):
    submitted = [submit(client, REQUEST) for _ in range(20)]
    with ThreadPoolExecutor(4) as workers:
        claims = list(workers.map(lambda n: do(leases.claim, f"w{n}", HOUR), range(40)))
    assert sorted(lease.id for lease in claims if lease) == sorted(submitted)


def test_a_recovered_job_keeps_its_place_at_the_head_of_the_queue(client, do):
    first, second = submit(client, REQUEST), submit(client, REQUEST)
    do(leases.renew, do(leases.claim, "lost", HOUR), -1, PROGRESS)
    assert do(leases.recover, 3) == {first: "queued"}
    assert do(jobs.get, first).progress == 0
    claims = [do(leases.claim, "next", HOUR) for _ in range(2)]
    assert [(lease.id, lease.attempts) for lease in claims] == [(first, 2), (second, 1)]


@pytest.mark.parametrize("loss", ["expired", "reclaimed", "cancelled", "finished", "handed back"])
def test_a_lease_that_has_gone_can_change_nothing(client, do, loss):
    job_id = submit(client, REQUEST)
    stale = do(leases.claim, "same name", -1)
    if loss in ("expired", "reclaimed"):
        do(leases.recover, 3)
    if loss == "reclaimed":
        do(leases.claim, "same name", HOUR)
    if loss == "cancelled":
        do(jobs.cancel, job_id)
    if loss == "finished":
        assert succeed(do, stale)
    if loss == "handed back":
        assert do(leases.hand_back, stale)
    before = do(jobs.get, job_id)
    assert not do(leases.holds, stale)
    assert not do(leases.renew, stale, HOUR, PROGRESS)
    assert not do(leases.hand_back, stale)
    assert not do(leases.fail, stale, FAILURE)
    assert not succeed(do, stale)
    assert do(jobs.get, job_id) == before


def test_a_late_renewal_saves_a_lease_that_no_sweep_has_taken(client, do):
    job_id = submit(client, REQUEST)
    assert do(leases.renew, do(leases.claim, "slow", -1), HOUR, PROGRESS)
    assert do(leases.recover, 3) == {}
    job = do(jobs.get, job_id)
    assert (job.status, job.progress, job.stage, job.gap) == ("running", *PROGRESS)


def test_a_worker_known_to_be_dead_loses_its_job_before_the_lease_ends(client, do):
    job_id, _ = submit(client, REQUEST), submit(client, REQUEST)
    do(leases.claim, "dead", HOUR)
    do(leases.claim, "alive", HOUR)
    assert do(leases.recover, 1, ["dead"]) == {job_id: "failed"}
    assert do(jobs.get, job_id).error["code"] == "worker_lost"


def test_a_result_that_fails_half_way_leaves_nothing_and_the_job_running(client, do, monkeypatch):
    job_id = submit(client, REQUEST)
    lease = do(leases.claim, "worker", HOUR)
    monkeypatch.setattr(results.job_counters, "count_solve", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        succeed(do, lease)
    assert do(jobs.get, job_id).status == "running"
    assert do(lambda c: c.scalar(select(func.count()).select_from(tables.vertices))) == 0


def is_connected(database, session):
    with database.read() as connection:
        return connection.scalar(text(f"SELECT 1 FROM pg_stat_activity WHERE pid = {session}"))


def test_postgresql_frees_the_locks_of_a_worker_paused_in_a_transaction(client, database, do):
    """SQLite cannot: there the pause only delays, and the write still commits."""
    job_id = submit(client, REQUEST)
    with suppress(*UNAVAILABLE), leases.transaction(database, 0.05) as connection:
        leases.claim(connection, "paused", HOUR)
        if not database.sqlite:
            session = connection.scalar(select(func.pg_backend_pid()))
            eventually(lambda: not is_connected(database, session), "the session to be ended")
    assert do(jobs.get, job_id).status == ("running" if database.sqlite else "queued")


def test_only_jobs_beyond_the_waiting_messages_are_announced_again(client, do):
    submitted = [submit(client, REQUEST) for _ in range(4)]
    assert do(leases.unannounced, 1, 2) == submitted[1:3]
    assert do(leases.unannounced, 4, 100) == []


def test_a_study_follows_its_variants_and_succeeds_with_the_last(client, do):
    study_id = submit(client, STUDY)
    seen = []
    while lease := do(leases.claim, "worker", HOUR):
        assert do(leases.running_studies) == [study_id]
        succeed(do, lease)
        do(leases.settle_study, study_id)
        study = do(jobs.get, study_id)
        seen.append((study.status, round(study.progress, 2)))
    assert seen == [("running", 0.33), ("running", 0.67), ("succeeded", 1)]


def test_a_failed_variant_fails_the_study_and_stops_the_others(client, do):
    study_id = submit(client, STUDY)
    running, failing = do(leases.claim, "a", HOUR), do(leases.claim, "b", HOUR)
    do(leases.fail, failing, FAILURE)
    do(leases.settle_study, study_id)
    assert do(jobs.get, study_id).error["detail"] == "variant 's1' failed: no luck"
    statuses = [job.status for job in do(jobs.children, [study_id])]
    assert statuses == ["cancelled", "failed", "cancelled"]
    assert not do(leases.holds, running)


def test_heartbeats_count_the_living_and_forget_the_rest(do):
    here = heartbeats.host_prefix()
    for name in (f"{here}a", f"{here}a", f"{here}gone", f"{here}silent", f"not-{here}b"):
        do(heartbeats.beat, name)
    silent = update(tables.workers).where(tables.workers.c.id == f"{here}silent")
    do(lambda connection: connection.execute(silent.values(seen_at=now(-2 * HOUR))))
    assert do(heartbeats.on_this_host, HOUR) == 2
    do(heartbeats.forget, [f"{here}gone"], HOUR)
    assert set(do(heartbeats.everyone)) == {f"{here}a", f"not-{here}b"}
