"""A separate worker against solvers that overrun, crash or will not stop."""

import subprocess
import sys

import psutil
import pytest

from cargosieve.common.monitor import usable_cores
from tests.support.faults import hard_request
from tests.support.manual import ROOT
from tests.support.problems import case
from tests.support.rigged_worker import THRESHOLD
from tests.support.servers import (
    START_SECONDS,
    WAIT_SECONDS,
    clean_environment,
    eventually,
    is_alive,
    running_service,
)

SETTINGS = {
    "job_memory_mb": 100,
    "default_time_limit": 0.1,
    "max_time_limit": 100,
    "lease_seconds": 60,
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("worker"), workers=0, **SETTINGS) as service:
        yield service


@pytest.fixture(scope="module", autouse=True)
def worker(service):
    with service.log_file.open("a") as log:
        process = psutil.Popen(
            [sys.executable, "-m", "tests.support.rigged_worker", "2"],
            cwd=ROOT,
            env=clean_environment() | service.env | {"OPENBLAS_NUM_THREADS": "1"},
            stdout=log,
            stderr=subprocess.STDOUT,
        )
    try:
        eventually(lambda: len(service.log(message="worker ready")) == 2, "it", START_SECONDS)
        yield process
    finally:
        process.terminate()
        assert process.wait(WAIT_SECONDS) == 0
    assert service.get("/readyz")["workers"] == 0


def named(name, **fields):
    request = case("four-sensors-2-bins")
    return request | {"problem": request["problem"] | {"name": name}, "time_limit": 100} | fields


def error_of(service, request):
    job = service.wait(service.submit(request))
    assert job["status"] == "failed", job
    return job["error"]


def test_the_main_process_has_no_thread_that_a_fork_would_lose(worker):
    assert worker.num_threads() == 1


def test_slots_on_one_machine_share_its_cores(service):
    assert error_of(service, named("threads"))["detail"] == str(max(1, usable_cores() // 2))


@pytest.mark.parametrize("request_", [hard_request(100), named("allocation")])
def test_a_job_over_its_memory_cap_fails_with_advice(service, request_):
    error = error_of(service, request_)
    assert error["code"] == "out_of_memory"
    assert all(word in error["detail"] for word in ("100 MB", "tolerance", "JOB_MEMORY_MB"))
    service.solve(named("next"))


def test_a_job_that_crashes_its_process_fails_after_three_attempts(service):
    job = service.wait(service.submit(named("fatal")))
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert 'cargosieve_job_failures_total{code="worker_lost"} 1' in service.get("/metrics")
    service.solve(named("next"))


def test_a_solver_that_ignores_sigterm_a_cancel_and_its_deadline_is_stopped(service):
    def solver_at(start):
        [line] = eventually(lambda: service.log(job_id=cancelled, attempt=1)[start:], "a start")
        return psutil.Process(line["pid"])

    overdue = service.submit(named("deaf", time_limit=0.1))
    cancelled = service.submit(named("deaf"))
    solver_at(0).terminate()
    solver = solver_at(1)
    service.call("POST", f"/v1/jobs/{cancelled}/cancel")
    eventually(lambda: not is_alive(solver), "the deaf solver to be ended")
    assert service.job(cancelled)["status"] == "cancelled"
    assert service.wait(overdue)["error"]["code"] == "time_limit"


def test_a_bloated_process_is_replaced_at_no_cost_to_the_jobs_behind_it(service):
    def replaced():
        job_ids = [service.submit(named("bloating")) for _ in range(4)]
        jobs = [service.wait(job_id) for job_id in job_ids]
        assert {(job["status"], job["attempts"]) for job in jobs} == {("succeeded", 1)}
        return not psutil.pid_exists(service.log(job_id=job_ids[0], attempt=1)[0]["pid"])

    eventually(replaced, "the process to be replaced")


@pytest.mark.slow
def test_a_result_too_large_for_the_disk_fails_its_job_with_the_cause(service):
    error = error_of(service, named("bulky"))
    assert error["code"] == "not_stored"
    assert "(disk is full); free some space" in error["detail"]


def test_the_servers_time_limits_apply_with_a_warning(service):
    lowered = service.solve(named("patient", time_limit=1000))
    assert "input limit of 100 s" in service.get(f"/v1/jobs/{lowered}/result")["warnings"][0]

    unlimited = hard_request(None, sensors=12)
    del unlimited["time_limit"]
    result = service.get(f"/v1/jobs/{service.solve(unlimited)}/result")
    assert result["stop"] == "time_limit"
    assert any("default of 0.1 s" in warning for warning in result["warnings"])


def test_a_failed_variant_fails_its_study(service):
    study_id = service.submit(named("unsolvable", kind="study", leave_one_out=True))
    study = service.wait(study_id)
    assert (study["status"], study["error"]["code"]) == ("failed", "unsolved")
    assert "variant" in study["error"]["detail"]
    assert {variant["status"] for variant in study["variants"]} <= {"failed", "cancelled"}


def test_errors_reach_the_log_as_json_with_the_job_and_without_thresholds(service):
    advice = error_of(service, named("unsolvable"))
    assert advice == {"code": "unsolved", "detail": f"move the cut at {THRESHOLD}"}
    job_id = service.submit(named("bug"))
    error = service.wait(job_id)["error"]
    assert error["code"] == "internal"
    assert THRESHOLD not in error["detail"]
    [line] = service.log(job_id=job_id, message="solver crashed")
    assert line["exception"] == "ValueError"
    assert "rigged_worker.py" in line["traceback"][-1]
    text = service.log_file.read_text()
    assert THRESHOLD not in text
    assert service.key not in text
    assert [line for line in text.splitlines() if not line.startswith("{")] == []
