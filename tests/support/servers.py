"""A real `cargosieve serve` for tests and benchmarks, on a free loopback port."""

import http.client
import json
import os
import secrets
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import psutil
import redis

from cargosieve.solvers import dispatch
from service.settings import Settings
from tests.support.databases import fresh_database_url

COMMAND = [sys.executable, "-P", "-m", "service.cli"]
# Long enough for a fresh checkout to compile its kernels on a busy machine.
START_SECONDS = 600
# Only a test that has already failed waits this long.
WAIT_SECONDS = 300
FINISHED = ("succeeded", "failed", "cancelled")


class Reply(NamedTuple):
    status: int
    headers: Any
    body: Any


def eventually(condition, what, seconds=WAIT_SECONDS):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.02)
    return value


def clean_environment():
    """This process's environment, without settings that point at someone's own service."""
    return {name: v for name, v in os.environ.items() if not name.startswith("CARGOSIEVE_")}


def run_command(*arguments, env=None, **options):
    """Runs `cargosieve ARGUMENTS` to its end."""
    command = [*COMMAND, *map(str, arguments)]
    env = clean_environment() | (env or {})
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=300, **options)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Client:
    """Calls the API at `url` with `key`. Each call makes its own connection."""

    def __init__(self, url, key):
        self.url, self.key = url, key

    def call(self, method, path, body=None, headers=None, timeout=WAIT_SECONDS):
        sent = {"Authorization": f"Bearer {self.key}", "Content-Type": "application/json"}
        payload = None if body is None else json.dumps(body)
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=timeout)) as to:
            to.request(method, path, payload, sent | (headers or {}))
            reply = to.getresponse()
            text = reply.read().decode()
        is_json = text and "json" in reply.headers.get("Content-Type", "")
        return Reply(reply.status, reply.headers, json.loads(text) if is_json else text)

    def get(self, path):
        reply = self.call("GET", path)
        assert reply.status == 200, reply
        return reply.body

    def submit(self, request):
        """The new job's id."""
        reply = self.call("POST", "/v1/jobs", request)
        assert reply.status == 202, reply
        return reply.body["id"]

    def job(self, job_id):
        return self.get(f"/v1/jobs/{job_id}")

    def wait(self, job_id, seconds=WAIT_SECONDS):
        """The job, once it has ended."""

        def ended():
            job = self.get(f"/v1/jobs/{job_id}?wait=10")
            return job["status"] in FINISHED and job

        return eventually(ended, f"job {job_id} to end", seconds)

    def solve(self, request):
        """The id of a job that has succeeded."""
        job = self.wait(self.submit(request))
        assert job["status"] == "succeeded", job
        return job["id"]


class Service(Client):
    """One `serve`. It can be started again, on the same port and data, after it has ended."""

    def __init__(self, folder, settings, workers=1):
        super().__init__(None, settings.api_key)
        self.settings, self.workers = settings, workers
        self.log_file = Path(folder, "serve.log")
        self.process = None

    @property
    def env(self):
        """What points the command line, or another worker, at this service."""
        return self.settings.to_env() | {"CARGOSIEVE_URL": self.url or ""}

    def start(self):
        """Returns once the API answers; workers may still be loading."""
        dispatch.warm_up()  # Faults are timed, so no job may stop to compile.
        port = urlsplit(self.url).port if self.url else 0
        with self.log_file.open("a") as log:
            self.process = psutil.Popen(
                [*COMMAND, "serve", f"--port={port}", f"--workers={self.workers}"],
                env=clean_environment() | self.env,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        with self.process.stdout as greeting:
            first_line = greeting.readline()
        assert "http://" in first_line, self.log_file.read_text()
        self.url = first_line.split()[-1]

    def stop(self):
        if self.process is not None and self.process.poll() is None:
            self.process.terminate()
            try:
                self.process.wait(WAIT_SECONDS)
            except psutil.TimeoutExpired:
                self.process.kill()
                raise

    def wait_for_workers(self):
        def ready():
            assert self.process.poll() is None, self.log_file.read_text()
            announced = {line["pid"] for line in self.log(message="worker ready")}
            return sum(slot.pid in announced for slot in self.parts("pool")) >= self.workers

        eventually(ready, "the workers to be ready", START_SECONDS)

    def log(self, **wanted):
        """The JSON lines logged so far that have these fields."""
        whole = self.log_file.read_text().split("\n")[:-1]
        lines = [json.loads(line) for line in whole if line.startswith("{")]
        return [line for line in lines if wanted.items() <= line.items()]

    def parts(self, role):
        """Its live processes in one role: broker, gunicorn, api, worker or pool."""
        parent_role = {"api": "gunicorn", "pool": "worker"}.get(role)
        word = {"gunicorn": "service.supervision.gunicorn", "worker": "worker"}
        found = []
        for child in self.process.children():
            with suppress(psutil.NoSuchProcess):
                if role == "broker" and "valkey" in child.name():
                    found.append(child)
                elif word.get(parent_role or role) in child.cmdline():
                    found += child.children() if parent_role else [child]
        return list(filter(is_alive, found))

    def cli(self, *arguments, **options):
        return run_command(*arguments, env=self.env, **options)


@contextmanager
def running_service(folder, workers=1, **settings):
    """A `serve` whose workers are ready, on the stack that CARGOSIEVE_TEST_* name.

    Keywords are fields of `Settings`. It has `.url`, `.key`, `.env` and the calls of `Client`.
    """
    data_dir = Path(folder, "data")
    data_dir.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        if "database_url" not in settings:
            settings["database_url"] = stack.enter_context(fresh_database_url(data_dir))
        if "broker_url" not in settings:
            settings |= stack.enter_context(fresh_queue())
        settings.setdefault("api_key", secrets.token_urlsafe(24))
        service = Service(folder, Settings(data_dir=data_dir, **settings), workers)
        stack.callback(service.stop)
        service.start()
        service.wait_for_workers()
        yield service


@contextmanager
def fresh_queue():
    """Settings for a queue of its own on CARGOSIEVE_TEST_BROKER_URL, where that is set."""
    url = os.environ.get("CARGOSIEVE_TEST_BROKER_URL")
    if not url:
        yield {}
        return
    queue = f"test-{uuid.uuid4().hex[:12]}"
    try:
        yield {"broker_url": url, "queue": queue}
    finally:
        with redis_client(url) as client:
            client.delete(queue, f"_kombu.binding.{queue}")


def redis_client(broker_url):
    url = broker_url.replace("redis+socket://", "unix://")
    return redis.Redis.from_url(url, socket_timeout=2)
