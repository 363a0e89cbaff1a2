"""A service on servers of its own, which a test may kill, freeze and empty.

The CARGOSIEVE_TEST_* settings choose only the kind: the servers that they name are never touched.
"""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
import psycopg

from service.store.database import Database
from service.supervision.children import die_with
from service.supervision.valkey import server_binary
from tests.support.servers import Service, eventually, is_alive, running_service


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Server:
    process = None

    def _launch(self, command, **options):
        self.process = psutil.Popen(
            list(map(str, command)),
            env=os.environ | {"LC_ALL": "C"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            preexec_fn=partial(die_with, os.getpid(), signal.SIGKILL),
            **options,
        )
        eventually(self._answers, f"{command[0]} to answer")

    def _end(self, signum):
        if self.process is not None and is_alive(self.process):
            self.process.send_signal(signum)
            self.process.wait(60)

    def crash(self):
        self._end(signal.SIGKILL)

    @contextmanager
    def frozen(self):
        """All its processes stop, while the kernel keeps their connections open."""
        self.process.suspend()
        family = [self.process, *self.process.children(recursive=True)]
        try:
            _signal_all(family, signal.SIGSTOP)
            yield
        finally:
            _signal_all(family, signal.SIGCONT)

    def _answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


def _signal_all(processes, signum):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signum)


def unprivileged(folder):
    """Options for a process that works in `folder`, and refuses to run as root."""
    if os.getuid() != 0:
        return {"cwd": folder}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return {"cwd": folder, "user": nobody.pw_uid, "group": nobody.pw_gid}


class Redis(Server):
    def __init__(self, folder, options=("--save", "")):
        self._folder, self._options, self.port = folder, options, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"

    def start(self):
        binary = shutil.which("redis-server") or server_binary()
        place = ["--bind", "127.0.0.1", "--port", self.port, "--dir", self._folder]
        self._launch([binary, *self._options, *place])


class Postgres(Server):
    def __init__(self, folder, user="cargosieve", password="only-for-this-test"):
        self._folder, self.port = Path(folder, "data"), free_port()
        self.url = f"postgresql://{user}:{password}@127.0.0.1:{self.port}/postgres"
        Path(folder, "password").write_text(password)
        self._options = unprivileged(folder)
        self._create(user)

    def _create(self, user):
        login = ["-U", user, "-A", "scram-sha-256", "--pwfile=password"]
        self._run("initdb", *login, "-E", "UTF8", "--no-locale", "--no-sync")

    def _run(self, program, *arguments):
        command = [postgres_program(program), "-D", self._folder, *arguments]
        subprocess.run(command, check=True, capture_output=True, timeout=120, **self._options)

    def execute(self, statement):
        """The rows that it gives, if any."""
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()

    def start(self):
        # -F: only its processes crash here, never the machine, so it need not wait for the disk.
        options = ["-D", self._folder, "-h", "127.0.0.1", "-p", self.port, "-k", "", "-F"]
        self._launch([postgres_program("postgres"), *options], **self._options)

    def crash(self):
        """An immediate shutdown: the next start has to recover from the write-ahead log."""
        self._end(signal.SIGQUIT)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True


class Standby(Postgres):
    """A read-only copy that follows `primary`, until it is promoted."""

    def __init__(self, folder, primary):
        self._primary = primary
        super().__init__(folder)

    def _create(self, user):
        self._run("pg_basebackup", "-d", self._primary.url, "-R", "-c", "fast", "--no-sync")

    def promote(self):
        assert self.execute("SELECT pg_promote()") == [(True,)]


def postgres_program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = debian[-1] if debian else shutil.which(name)
    assert found, f"fault tests on PostgreSQL start their own server, and need `{name}` on PATH"
    return Path(found).resolve()


class Stack(NamedTuple):
    """`postgres` is None on SQLite, and `redis` on the embedded broker."""

    service: Service
    database: Database
    postgres: Postgres | None
    redis: Redis | None

    @property
    def name(self):
        database = "PostgreSQL" if self.postgres else "SQLite"
        return f"{database} and {'Redis' if self.redis else 'the embedded broker'}"


@contextmanager
def own_server(kind, *arguments):
    # Not under pytest's folder, which the user that PostgreSQL runs as cannot enter.
    with tempfile.TemporaryDirectory(prefix="cargosieve-test-") as folder:
        server = kind(folder, *arguments)
        try:
            server.start()
            yield server
        finally:
            server.crash()


@contextmanager
def own_stack(folder, workers=1, **settings):
    with ExitStack() as stack:

        def start(kind, setting):
            return stack.enter_context(own_server(kind)) if os.environ.get(setting) else None

        postgres = start(Postgres, "CARGOSIEVE_TEST_DATABASE_URL")
        broker = start(Redis, "CARGOSIEVE_TEST_BROKER_URL")
        settings["database_url"] = postgres.url if postgres else ""
        settings["broker_url"] = broker.url if broker else ""
        service = stack.enter_context(running_service(folder, workers, **settings))
        database = Database(service.settings.database_url)
        stack.callback(database.close)
        yield Stack(service, database, postgres, broker)
