"""The `cargosieve` command. A verb's module is imported only when that verb runs."""

import atexit
import gc
import io
import sys
from importlib import import_module
from typing import Any

import click

from cargosieve.common.messages import nearest, printable
from cargosieve.errors import InputError, OutOfReachError, SolveError
from service.errors import ServiceError

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3

# Name: "module:attribute" and the line that `--help` shows, in this order.
COMMANDS = {
    "example": ("service.cli.commands.examples:example", "Print an example request."),
    "import": (
        "service.cli.commands.importing:import_",
        "Make a problem from an ROC curve or history.",
    ),
    "learn": ("service.cli.commands.learning:learn", "Learn policies from labelled history."),
    "solve": ("service.cli.commands.solving:solve", "Solve a request here, with no server."),
    "evaluate": ("service.cli.commands.what_if:evaluate", "Score a policy against the frontier."),
    "backtest": ("service.cli.commands.backtesting:backtest", "Run a policy over labelled rows."),
    "study": ("service.cli.commands.what_if:study", "Compare a problem with variants of it."),
    "submit": ("service.cli.commands.solving:submit", "Solve a request on a server."),
    "jobs": ("service.cli.commands.jobs:jobs", "List, inspect, rename, cancel and delete jobs."),
    "histories": ("service.cli.commands.histories:histories", "Store, list and delete histories."),
    "result": ("service.cli.commands.lookups:result", "Wait for a job and print its result."),
    "frontier": ("service.cli.commands.lookups:frontier", "Print a job's frontier."),
    "policy": (
        "service.cli.commands.lookups:policy",
        "Print a policy of a job, deployment or file.",
    ),
    "compare": (
        "service.cli.commands.lookups:compare",
        "Set a study's variants, or jobs, side by side.",
    ),
    "deploy": ("service.cli.commands.deployments:deploy", "Make a job's policy live under a name."),
    "rollback": ("service.cli.commands.deployments:rollback", "Make an earlier policy live again."),
    "deployments": ("service.cli.commands.deployments:deployments", "List what is live, or was."),
    "revoke": (
        "service.cli.commands.withdrawal:revoke",
        "Stop all routing under an earlier version.",
    ),
    "retire": ("service.cli.commands.withdrawal:retire", "Stop all routing under a name."),
    "route": ("service.cli.commands.routing:route", "Say what to do next with a container."),
    "record": ("service.cli.commands.deployments:record", "Turn a deployment's record on or off."),
    "decisions": (
        "service.cli.commands.records:decisions",
        "List a deployment's recorded decisions.",
    ),
    "findings": ("service.cli.commands.records:findings", "Report what inspections found."),
    "report": (
        "service.cli.commands.monitoring:report",
        "Set a promise beside the record, with alerts.",
    ),
    "audited": ("service.cli.commands.records:audited", "Print the audited visits as a history."),
    "serve": ("service.cli.commands.serving:serve", "Run the API, the console and workers."),
    "worker": ("service.cli.commands.serving:worker", "Run one more worker."),
    "keys": ("service.cli.commands.keys:keys", "Make, list and revoke API keys."),
    "migrate": (
        "service.cli.commands.maintenance:migrate",
        "Create or upgrade the database's tables.",
    ),
    "prune": ("service.cli.commands.maintenance:prune", "Delete old jobs, histories and records."),
    "backup": ("service.cli.commands.maintenance:backup", "Copy the database into one file."),
    "restore": (
        "service.cli.commands.maintenance:restore",
        "Fill an empty database from a backup.",
    ),
}


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if not ctx.resilient_parsing and (meant := nearest(cmd_name, COMMANDS)):
                ctx.fail(f"No such command {cmd_name!r}. Did you mean {meant!r}?")
            return None
        module, _, attribute = COMMANDS[cmd_name][0].partition(":")
        command: click.Command = getattr(import_module(module), attribute)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        """Turns every expected error into a message and an exit status."""
        try:
            return super().invoke(ctx)
        except OutOfReachError as error:
            # The same budget or detection, as a limit of an optimize request, is infeasible too.
            status = BAD_INPUT if error.field == "vertex" else INFEASIBLE
            flag = error.field.replace("_", "-")
            _stop(ctx, status, *(f"--{flag}: {fault.detail}" for fault in error.errors))
        except InputError as error:
            _stop(ctx, BAD_INPUT, *map(str, error.errors))
        except (SolveError, ServiceError) as error:
            _stop(ctx, FAILED, *str(error).splitlines())
        except MemoryError:
            _stop(ctx, FAILED, "out of memory; raise the tolerance, or use fewer sensors or copies")
        except BrokenPipeError:
            raise
        except OSError as error:
            named = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            _stop(ctx, FAILED, named)


def _stop(ctx: click.Context, status: int, *lines: str) -> None:
    for line in lines:
        click.echo(f"Error: {printable(line)}", err=True)
    ctx.exit(status)


@click.group(
    "cargosieve",
    cls=_Verbs,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 1 failed, 2 bad input, 3 infeasible.",
)
@click.version_option(package_name="cargosieve", prog_name="cargosieve")
def main() -> None:
    """Find the inspection policies that detect the most for the money, and put them to work."""
    # Loading Numba and large policies makes many objects that live to the end. Searching them for
    # cycles, on the way and again at exit, would take a quarter of a small solve.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # A name that the terminal's code page lacks must not cost the whole result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
