"""Prints lines, tables and progress bars. Users' text is never read as markup or escape codes."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich.cells import cell_len

from cargosieve.common.messages import printable

Report = Callable[[float, str, float | None], None]


def say(*lines: str) -> None:
    for line in lines:
        click.echo(printable(line))


def say_text(text: str) -> None:
    """Prints text of several lines, with control characters made harmless."""
    click.echo("\n".join(map(printable, text.removesuffix("\n").split("\n"))))


def note(message: str) -> None:
    click.echo(printable(message), err=True)


def say_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table that never wraps, so grep works. A `>` before a header aligns it right."""
    right = [header.startswith(">") for header in headers]
    lines = [[header.removeprefix(">") for header in headers]]
    lines += [["-" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(_padded, line, widths, right)).rstrip())


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


@contextmanager
def progress_bar(stage: str) -> Iterator[Report]:
    """Shows a temporary progress bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda fraction, stage, gap: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(stage, total=1)

        def report(fraction: float, stage: str, gap: float | None) -> None:
            words = printable(stage) + ("" if gap is None else f", gap {gap:.2g}")
            bar.update(task, completed=fraction, description=words)

        yield report
