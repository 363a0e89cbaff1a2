"""`make demo`: start the service, solve the four sensors over HTTP, print the cost, and stop."""

import os
import shlex
import shutil
import signal
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click

from cargosieve import examples
from cargosieve.errors import InputError
from cargosieve.results.status import status_line
from service.cli.commands.solving import finished
from service.cli.output.terminal import note, say
from service.client import Client
from service.errors import ServiceError
from service.settings import Settings
from service.supervision.children import die_with, python_module

EXAMPLE = "four-sensors"
DETECTION = 0.815
# The least cost that the papers report for that detection.
PUBLISHED_COST = 11.87
# The default tolerance gives the same cost to the cent, but a longer card.
TOLERANCE = 1e-4


@click.command()
def main() -> None:
    """Solve the four-sensor example through a real API, worker and database."""
    try:
        with _service(Settings.from_env()) as client:
            _tour(client)
    except (InputError, ServiceError) as error:
        raise click.ClickException(str(error)) from None


def _tour(client: Client) -> None:
    job = client.submit(examples.load(EXAMPLE) | {"form": "card", "tolerance": TOLERANCE})
    note(f"Submitted {EXAMPLE} to {client.url} as job {job['id']}.")
    note("Waiting for the worker.")
    stored = finished(client, job)
    note(status_line(stored.summary))
    cost = stored.metrics({"detection": DETECTION})["cost"]
    command = _command()
    lookup = f"{command} policy {job['id']} --detection {DETECTION}"
    say(
        "",
        f"To detect {DETECTION:.1%} of threats with the papers' four sensors, a container costs:",
        f"  ${PUBLISHED_COST:.2f}  by the best published policy",
        f"  ${cost:.2f}  by the card of points that cargosieve just found",
        "",
        "Next, start the service. It prints a link to its console, where this job is waiting:",
        f"  {command} serve",
        "While that runs, read the card, or save it as a page that an officer can follow:",
        f"  {lookup}",
        f"  {lookup} --format html > card.html",
        "To plan a port of your own, start from an example, and follow README.md:",
        f"  {command} example terminal > terminal.json",
    )


def _command() -> str:
    """The command that runs `cargosieve` here, since `make` installs it outside PATH."""
    script = Path(sysconfig.get_path("scripts"), "cargosieve")
    on_path = shutil.which(script.name)
    if not script.exists() or (on_path and script.samefile(on_path)):  # `pipx` puts a link there.
        return script.name
    nearby = script.parent.is_relative_to(Path.cwd()) and script.parent != Path.cwd()
    return shlex.quote(str(script.relative_to(Path.cwd()) if nearby else script))


@contextmanager
def _service(settings: Settings) -> Iterator[Client]:
    """Yields a client of the `serve` running on the data folder, or else of a temporary one."""
    if settings.address_file.exists():
        running = Client(settings.address_file.read_text().strip(), settings.find_key())
        if _answers(running):
            yield running
            return
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            python_module("service.cli", "serve", "--port=0"),
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            preexec_fn=partial(die_with, os.getpid(), signal.SIGTERM),
        ) as serve,
    ):
        try:
            assert serve.stdout is not None
            greeting = serve.stdout.readline()
            if not greeting:
                log.seek(0)
                raise ServiceError(f"the service did not start:\n{log.read()}")
            yield Client(greeting.split()[-1], settings.find_key())
        finally:
            serve.terminate()
            serve.wait()


def _answers(client: Client) -> bool:
    try:
        client.call("GET", "/healthz")
    except (InputError, ServiceError):
        return False
    return True


if __name__ == "__main__":
    main()
