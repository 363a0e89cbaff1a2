"""What can go wrong with a `Stack`. Each fault lasts for a `with` block, and is then put right.

What `serve` should put right by itself is left to it.
"""

import os
import random
import signal
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
from sqlalchemy import select

from service.broker import Publisher
from service.store import tables
from tests.support.problems import case
from tests.support.servers import eventually, is_alive, redis_client
from tests.support.startup.sitecustomize import HELD_FOLDER

# The shortest lease at which a worker that was cut off gets its full 2 s to renew.
SHORT_LEASE_SECONDS = 10


def hard_request(seconds, sensors=18):
    """Cheap, nearly equal sensors, which no bound tells apart: it runs to its time limit."""
    rng = random.Random(0)

    def row(weights):
        weights = [weight * rng.uniform(0.97, 1.03) for weight in weights]
        return [weight / sum(weights) for weight in weights]

    def sensor(index):
        rows = {"good": row([3, 2, 1]), "bad": row([1, 2, 3])}
        return {"name": f"s{index}", "cost": rng.uniform(0.0097, 0.0103), "probabilities": rows}

    problem = {"inspection": {"cost": 100}, "sensors": list(map(sensor, range(sensors)))}
    return {"problem": problem, "tolerance": 1e-6, "time_limit": seconds}


@contextmanager
def held_job(service):
    """A small job that runs until the block ends. The service needs the `holding_jobs` fixture."""
    request, hold = case("four-sensors-2-bins"), Path(os.environ[HELD_FOLDER], uuid.uuid4().hex)
    hold.touch()
    try:
        yield service.submit(request | {"problem": request["problem"] | {"name": hold.name}})
    finally:
        hold.unlink()


def solver_of(stack, job_id):
    """The pool process that runs the job, once one does."""
    jobs = tables.jobs
    running = select(jobs.c.worker).where(jobs.c.id == job_id, jobs.c.status == "running")

    def process():
        with stack.database.read() as connection:
            worker = connection.scalar(running)
        pool = {str(slot.pid): slot for slot in stack.service.parts("pool")}
        return worker and pool.get(worker.rpartition("/")[2])

    return eventually(process, f"job {job_id} to be running")


def _target(stack, role):
    """For "pool", a process that is running a job, if one is."""
    if role == "broker" and stack.redis:
        return stack.redis.process
    found = eventually(lambda: stack.service.parts(role), f"a {role} process")
    running = select(tables.jobs.c.worker).where(tables.jobs.c.lease_token.is_not(None))
    with stack.database.read() as connection:
        busy = {worker.rpartition("/")[2] for worker in connection.scalars(running)}
    return max(found, key=lambda process: str(process.pid) in busy)


def _signalled(role, signum):
    @contextmanager
    def fault(stack):
        process = _target(stack, role)
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signum)
        eventually(lambda: not is_alive(process), f"the {role} process to end")
        yield
        if role == "broker" and stack.redis:
            stack.redis.start()

    return fault


def _frozen(role):
    @contextmanager
    def fault(stack):
        process = _target(stack, role)
        with suppress(psutil.NoSuchProcess):
            process.suspend()
        try:
            yield
        finally:
            with suppress(psutil.NoSuchProcess):
                process.resume()

    return fault


@contextmanager
def serve_killed(stack):
    family = stack.service.process.children(recursive=True)
    stack.service.process.kill()
    stack.service.process.wait()
    eventually(lambda: not any(map(is_alive, family)), "serve's children to end with it")
    yield
    stack.service.start()


@contextmanager
def broker_emptied(stack):
    yield
    with closing(Publisher(stack.service.settings)) as publisher:
        eventually(publisher.ping, "the broker")
    with redis_client(stack.service.settings.broker_url) as client:
        client.flushall()


@contextmanager
def messages_repeated(stack):
    latest = select(tables.jobs.c.id).order_by(tables.jobs.c.number.desc()).limit(10)
    with stack.database.read() as connection:
        job_ids = list(connection.scalars(latest))
    with closing(Publisher(stack.service.settings)) as publisher:
        for job_id in job_ids * 3:
            publisher.publish(job_id)
    yield


@contextmanager
def database_down(stack):
    """SQLite has no server to stop, so another program holds its write lock."""
    if stack.postgres is None:
        with stack.database.write():
            yield
        return
    stack.postgres.crash()
    try:
        yield
    finally:
        stack.postgres.start()


@contextmanager
def disk_full(stack):
    """Filling a real disk would need root and a mount, so the writes are made to fail instead."""
    with (_postgres_full if stack.postgres else _files_full)(stack):
        yield


@contextmanager
def _files_full(stack):
    """The kernel refuses every write to a file, the log included."""
    writers = stack.service.parts("api") + stack.service.parts("pool")

    def limit(size):
        for process in writers:
            with suppress(psutil.NoSuchProcess):
                process.rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))

    limit(1)
    try:
        yield
    finally:
        limit(psutil.RLIM_INFINITY)


@contextmanager
def _postgres_full(stack):
    """Triggers raise the error that PostgreSQL gives when it cannot extend a table."""
    with stack.database.read() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION disk_full() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            "RAISE disk_full USING MESSAGE = 'No space left on device'; END $$"
        )
        for table in ("jobs", "results"):
            connection.exec_driver_sql(
                f"CREATE TRIGGER disk_full BEFORE INSERT OR UPDATE ON {table} "
                "EXECUTE FUNCTION disk_full()"
            )
    try:
        yield
    finally:
        with stack.database.read() as connection:
            for table in ("jobs", "results"):
                connection.exec_driver_sql(f"DROP TRIGGER disk_full ON {table}")
            connection.exec_driver_sql("DROP FUNCTION disk_full")


FAULTS = {
    "pool process killed": _signalled("pool", signal.SIGKILL),
    "pool process terminated": _signalled("pool", signal.SIGTERM),
    "pool process paused": _frozen("pool"),
    "main process paused": _frozen("worker"),
    "worker killed": _signalled("worker", signal.SIGKILL),
    "worker terminated": _signalled("worker", signal.SIGTERM),
    "API process killed": _signalled("api", signal.SIGKILL),
    "gunicorn killed": _signalled("gunicorn", signal.SIGKILL),
    "serve killed": serve_killed,
    "broker killed": _signalled("broker", signal.SIGKILL),
    "broker frozen": _frozen("broker"),
    "broker emptied": broker_emptied,
    "messages repeated": messages_repeated,
    "database down": database_down,
    "disk full": disk_full,
}

_COUNT_ENDINGS = {
    "sqlite": [
        "CREATE TRIGGER ending AFTER UPDATE OF finished_at ON jobs "
        "BEGIN INSERT INTO endings VALUES (NEW.id); END"
    ],
    "postgresql": [
        "CREATE FUNCTION ending() RETURNS trigger LANGUAGE plpgsql "
        "AS $$ BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END $$",
        "CREATE TRIGGER ending AFTER UPDATE OF finished_at ON jobs "
        "FOR EACH ROW EXECUTE FUNCTION ending()",
    ],
}


def record_endings(stack):
    """Has the database itself note each time that a job is ended, whatever the service believes."""
    with stack.database.write() as connection:
        connection.exec_driver_sql("CREATE TABLE endings (job TEXT)")
        for statement in _COUNT_ENDINGS[connection.dialect.name]:
            connection.exec_driver_sql(statement)


def endings(stack):
    """How many times each job has been ended, by id."""
    with stack.database.read() as connection:
        return dict(
            connection.exec_driver_sql("SELECT job, count(*) FROM endings GROUP BY job").all()
        )
