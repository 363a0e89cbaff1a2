"""The verb `example`."""

import click

from cargosieve import examples
from service.cli.output.terminal import say_table


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """Print the example request NAME, to solve or to edit. With no NAME, list them."""
    if name is None:
        say_table(("Name", "About"), ((each, examples.describe(each)) for each in examples.names()))
    else:
        click.echo(examples.text(name), nl=False)
