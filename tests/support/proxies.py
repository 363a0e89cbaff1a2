"""What ports put in front of things: PgBouncer, nginx, and TLS on Redis."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

from sqlalchemy import make_url

from tests.support.stacks import Server, free_port, unprivileged


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    assert found, f"the tests in tests/servers need `{name}`; .ci/run shows what to install"
    return found


class PgBouncer(Server):
    """In transaction mode, with so few sessions that clients have to share them."""

    def __init__(self, folder, database_url):
        behind, self.port = make_url(database_url), free_port()
        self.url = behind.set(port=self.port).render_as_string(hide_password=False)
        self._options = unprivileged(folder)
        Path(folder, "users").write_text(f'"{behind.username}" "{behind.password}"\n')
        Path(folder, "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={behind.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            "unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )

    def start(self):
        self._launch([program("pgbouncer"), "pgbouncer.ini"], **self._options)


class Nginx(Server):
    """With its defaults, but for the `location` blocks that it is given."""

    def __init__(self, folder, locations):
        self._folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {kind};\n" for kind in kinds)
        Path(folder, "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ access_log off;\n{scratch}"
            f"server {{ listen 127.0.0.1:{self.port};\n{locations}\n}} }}\n"
        )

    def start(self):
        self._launch([program("nginx"), "-p", self._folder, "-c", "nginx.conf", "-e", "stderr"])

    def crash(self):
        self._end(signal.SIGTERM)


class TlsRedis(Server):
    """Its certificate is its own authority, and is for the address 127.0.0.1 alone."""

    PASSWORD = "only-for-this-test"

    def __init__(self, folder, clients_need_certificates=False):
        self.port, self.certificate = free_port(), Path(folder, "redis.crt")
        self.key = Path(folder, "redis.key")
        self.url = f"rediss://:{self.PASSWORD}@127.0.0.1:{self.port}/0"
        subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 {subject}"
        files = ["-keyout", self.key, "-out", self.certificate]
        subprocess.run(
            [program("openssl"), *request.split(), *files], check=True, capture_output=True
        )
        self._settings = {
            "port": 0,
            "tls-port": self.port,
            "bind": "127.0.0.1",
            "tls-cert-file": self.certificate,
            "tls-key-file": self.key,
            "tls-ca-cert-file": self.certificate,
            "tls-auth-clients": "yes" if clients_need_certificates else "no",
            "requirepass": self.PASSWORD,
            "dir": folder,
            "save": "",
        }

    def start(self):
        options = [word for name, value in self._settings.items() for word in (f"--{name}", value)]
        self._launch([program("redis-server"), *options])
