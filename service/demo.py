"""`make demo`: start the service, solve the four sensors over HTTP, print a policy, and stop."""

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
from service.cli.output.terminal import note, say, say_text
from service.client import Client
from service.errors import ServiceError
from service.settings import Settings
from service.supervision.children import die_with, python_module

EXAMPLE = "four-sensors"
DETECTION = 0.815
# The default tolerance gives the same cost to the cent, but a card that is longer to print.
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
    say("", f"The cheapest card that detects {DETECTION:.1%} of threats, in dollars:", "")
    say_text(stored.policy({"detection": DETECTION}, "brief"))
    say(
        "",
        "The job is stored. Run `make serve` and open its console link to explore it.",
        "While that runs, this saves the card as a page that an officer can follow:",
        f"  {_command()} policy {job['id']} --detection {DETECTION} --format html > card.html",
    )


def _command() -> str:
    """The command that runs `cargosieve` here, since `make` installs it outside PATH."""
    script = Path(sysconfig.get_path("scripts"), "cargosieve")
    if shutil.which(script.name) == str(script) or not script.exists():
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
