"""The verbs `revoke` and `retire`."""

import click

from service.cli.commands.deployments import if_version_option, precondition
from service.cli.options.groups import Server, server_options
from service.cli.output.terminal import say
from service.client import path


@click.command()
@click.argument("name")
@click.argument("version", type=click.IntRange(1))
@server_options
def revoke(name: str, version: int, server: Server) -> None:
    """Refuse, for good, every container that is still routed under this VERSION of NAME."""
    server.client.call("POST", path("deployments", name, "versions", str(version), "revoke"))
    say(f"Version {version} of {name} is revoked.")


@click.command()
@click.argument("name")
@if_version_option
@server_options
def retire(name: str, if_version: int | None, server: Server) -> None:
    """Refuse all routing under NAME until it is deployed again. Its versions and records stay."""
    server.client.call(
        "DELETE", path("deployments", name), None, precondition(server, name, if_version)
    )
    say(f"{name} is retired.")
