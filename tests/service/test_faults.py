"""Real processes, really killed. The tests share one service, and each leaves it whole."""

import time
from contextlib import ExitStack, closing, contextmanager

import psutil
import pytest
from sqlalchemy import update

from benchmarks import load
from service.broker import Publisher
from service.store import tables
from service.store.clock import now
from tests.support.faults import (
    FAULTS,
    SHORT_LEASE_SECONDS,
    endings,
    hard_request,
    held_job,
    record_endings,
    solver_of,
)
from tests.support.marks import slow
from tests.support.problems import case
from tests.support.servers import eventually, is_alive
from tests.support.stacks import own_stack

# No lease runs out because the machine is busy: a test that needs that calls `end_lease`.
LEASE_SECONDS = 60
QUICK = case("four-sensors-2-bins")
ENDLESS = hard_request(600)


@pytest.fixture(scope="module")
def shared_stack(tmp_path_factory, holding_jobs):
    folder = tmp_path_factory.mktemp("faults")
    with own_stack(folder, workers=2, lease_seconds=LEASE_SECONDS, max_attempts=2) as stack:
        record_endings(stack)
        yield stack


@pytest.fixture
def stack(shared_stack):
    shared_stack.service.wait_for_workers()
    yield shared_stack
    assert set(endings(shared_stack).values()) <= {1}


@pytest.fixture
def service(stack):
    return stack.service


@contextmanager
def endless_job(stack):
    job_id = stack.service.submit(ENDLESS)
    try:
        yield job_id, solver_of(stack, job_id)
    finally:
        stack.service.call("POST", f"/v1/jobs/{job_id}/cancel")


def end_lease(connection, job_id):
    connection.execute(update(tables.jobs).filter_by(id=job_id).values(lease_expires_at=now(-1)))


def assert_messages_arrive(service):
    """Workers also find jobs without the broker, so a job that succeeds proves nothing of it."""

    def woken_by_message():
        return service.log(job_id=service.solve(QUICK), woken_by="message")

    eventually(woken_by_message, "a message to reach a worker")


def assert_whole(service, job_id):
    job = service.wait(job_id)
    assert job["status"] == "succeeded", job
    policy = service.get(f"/v1/jobs/{job_id}/policy?detection=0.815")
    assert policy["metrics"]["detection"] == pytest.approx(0.815)
    return job


@pytest.mark.parametrize(
    ("fault", "attempts"),
    [
        ("pool process killed", 2),
        slow("worker killed", 2),
        ("pool process terminated", 1),
        slow("worker terminated", 1),
        slow("serve killed", 1),
    ],
)
def test_a_job_starts_again_after_losing_its_worker(stack, service, fault, attempts):
    """A worker that gets a SIGTERM hands its job back, and that attempt is not held against it."""
    with held_job(service) as job_id:
        first = solver_of(stack, job_id)
        with FAULTS[fault](stack):
            eventually(lambda: not is_alive(first), "the first solver to end")
        if fault == "worker killed":  # A new worker cannot know that the old one's pool is dead.
            with stack.database.write() as connection:
                end_lease(connection, job_id)
    assert assert_whole(service, job_id)["attempts"] == attempts
    # A pool process that has not yet had its own SIGTERM may take the job, and hand it back too.
    handed_back = len(service.log(job_id=job_id, message="job handed back"))
    assert len(service.log(job_id=job_id, message="job started")) == 1 + max(handed_back, 1)


@pytest.mark.slow
def test_a_running_job_outlives_faults_in_every_other_part(stack, service):
    others = ("API process killed", "gunicorn killed", "broker killed", "broker emptied")
    with endless_job(stack) as (job_id, solver):
        for fault in others:
            with FAULTS[fault](stack):
                pass
            assert_messages_arrive(service)
        job = service.job(job_id)
        assert (job["status"], job["attempts"]) == ("running", 1)
        assert solver_of(stack, job_id) == solver


def test_jobs_are_accepted_solved_and_looked_up_while_the_broker_is_frozen(stack, service):
    with FAULTS["broker frozen"](stack):
        for job_id in [service.submit(QUICK) for _ in range(3)]:
            assert_whole(service, job_id)
        assert service.call("GET", "/readyz").body["down"] == ["broker"]
    eventually(lambda: not service.call("GET", "/readyz").body["down"], "the service to be ready")
    assert_messages_arrive(service)


def test_a_pool_goes_on_working_while_its_main_process_is_paused(stack, service):
    with FAULTS["main process paused"](stack):
        assert_whole(service, service.submit(QUICK))


def test_jobs_whose_messages_were_lost_are_announced_again(stack, service):
    with endless_job(stack), endless_job(stack), closing(Publisher(service.settings)) as queue:
        with FAULTS["broker emptied"](stack):
            waiting = [service.submit(QUICK) for _ in range(5)]
            eventually(lambda: (queue.backlog() or 0) >= 5, "the first messages")
        eventually(lambda: (queue.backlog() or 0) >= 5, "new messages")
    for job_id in waiting:
        assert assert_whole(service, job_id)["attempts"] == 1


def test_repeated_messages_start_nothing_twice(stack, service):
    finished = service.solve(QUICK)
    with endless_job(stack) as (running, _), FAULTS["messages repeated"](stack):
        service.solve(QUICK)  # Its message is behind all the repeats.
    for job_id in (finished, running):
        assert len(service.log(job_id=job_id, message="job started")) == 1


def test_a_paused_worker_that_wakes_after_its_lease_has_gone_writes_nothing(stack, service):
    with held_job(service) as job_id:
        paused = solver_of(stack, job_id)
        with stack.database.write() as connection:  # So that it is paused without the write lock.
            end_lease(connection, job_id)
            paused.suspend()
            eventually(lambda: paused.status() == psutil.STATUS_STOPPED, "the pause")
    try:
        finished = assert_whole(service, job_id)
        result = service.get(f"/v1/jobs/{job_id}/result")
    finally:
        paused.resume()

    def gave_up():
        lines = service.log(job_id=job_id, pid=paused.pid)
        return any("dropped" in line["message"] for line in lines) or not is_alive(paused)

    eventually(gave_up, "the woken worker to give the job up")
    assert finished["attempts"] == 2
    assert service.job(job_id) == finished
    assert service.get(f"/v1/jobs/{job_id}/result") == result


@pytest.mark.usefixtures("holding_jobs")
@pytest.mark.slow
def test_a_result_waits_for_a_database_that_is_away_for_longer_than_a_lease(tmp_path):
    with own_stack(tmp_path, workers=2, lease_seconds=SHORT_LEASE_SECONDS) as stack:
        service = stack.service
        record_endings(stack)
        with ExitStack() as fault:
            with held_job(service) as job_id:
                solver_of(stack, job_id)
                fault.enter_context(FAULTS["database down"](stack))
            time.sleep(SHORT_LEASE_SECONDS + 0.5)
            if stack.postgres:
                for method, body in ("POST", QUICK), ("GET", None):
                    reply = service.call(method, "/v1/jobs", body)
                    assert reply.status == 503
                    assert int(reply.headers["Retry-After"]) > 0
                assert "database" in service.call("GET", "/readyz").body["down"]
        assert assert_whole(service, job_id)["attempts"] == 1
        assert endings(stack) == {job_id: 1}


def test_a_full_disk_refuses_new_jobs_and_loses_none(stack, service):
    stored = service.solve(QUICK)
    with ExitStack() as fault:
        with held_job(service) as job_id:
            solver_of(stack, job_id)
            fault.enter_context(FAULTS["disk full"](stack))
        refused = service.call("POST", "/v1/jobs", QUICK)
        assert_whole(service, stored)
        time.sleep(1.5)  # Time to try to save. The job must be running however long this is.
        assert service.job(job_id)["status"] == "running"
    assert refused.status == 503
    assert int(refused.headers["Retry-After"]) > 0
    assert_whole(service, job_id)
    assert service.get("/v1/jobs")["items"][0]["id"] == job_id


def test_a_job_that_keeps_killing_its_worker_fails_and_blocks_nothing(stack, service):
    job_id = service.submit(ENDLESS)
    for _ in range(service.settings.max_attempts):
        solver = solver_of(stack, job_id)
        solver.kill()
        eventually(lambda solver=solver: not is_alive(solver), "the solver to end")
    assert_whole(service, service.submit(QUICK))
    job = service.wait(job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 2, "worker_lost")
    assert "tolerance" in job["error"]["detail"]


@pytest.mark.parametrize(("method", "path"), [("POST", "/cancel"), ("DELETE", "")])
def test_cancel_and_delete_stop_a_solve_in_the_middle(stack, service, method, path):
    job_id = service.submit(ENDLESS)
    solver = solver_of(stack, job_id)
    eventually(lambda: service.job(job_id)["stage"], "the job to report progress")
    assert service.call(method, f"/v1/jobs/{job_id}{path}").status < 300

    def stopped():
        lines = service.log(job_id=job_id, pid=solver.pid)
        return any("job dropped" in line["message"] for line in lines) or not is_alive(solver)

    eventually(stopped, "the solver to stop")
    assert service.call("GET", f"/v1/jobs/{job_id}/result").status in (404, 409)


def test_a_study_spreads_over_the_workers_and_a_cancel_carries_through(stack, service):
    study_id = service.submit(ENDLESS | {"kind": "study", "leave_one_out": True})
    variants = [variant["job"] for variant in service.job(study_id)["variants"]]
    assert solver_of(stack, variants[0]) != solver_of(stack, variants[1])
    assert service.job(study_id)["status"] == "running"
    service.call("POST", f"/v1/jobs/{variants[-1]}/cancel")
    assert {service.wait(job_id)["status"] for job_id in [study_id, *variants]} == {"cancelled"}

    study_id = service.solve({"kind": "study", "problem": QUICK["problem"], "leave_one_out": True})
    assert len(service.get(f"/v1/jobs/{study_id}/comparison?budget=20")["variants"]) == 5


@pytest.mark.slow
def test_many_clients_at_once_meet_no_error(service):
    calls, _, decided = load.run(service, clients=20, seconds=1)
    names = {"submit", "poll", "policy", "list", "route", "findings", "report"}
    assert {call.name for call in calls} == names
    assert service.get(f"{load.GATE}/report")["containers"] == decided >= 20 * load.VISITS_PER_JOB
    assert {call.status for call in calls} == {200, 202}
