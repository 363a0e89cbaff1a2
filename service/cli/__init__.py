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

# For each verb, in the order that `--help` lists them: "module:attribute" under `commands/`, and
# its summary.
COMMANDS = {
    "example": ("examples:example", "Print an example request."),
    "import": ("importing:import_", "Make a problem from an ROC curve or history."),
    "learn": ("learning:learn", "Learn policies from labelled history."),
    "solve": ("solving:solve", "Solve a request here, with no server."),
    "evaluate": ("what_if:evaluate", "Score a policy against the frontier."),
    "backtest": ("backtesting:backtest", "Run a policy over labelled rows."),
    "study": ("what_if:study", "Compare a problem with variants of it."),
    "submit": ("solving:submit", "Solve a request on a server."),
    "jobs": ("jobs:jobs", "List, inspect, rename, cancel and delete jobs."),
    "histories": ("histories:histories", "Store, list and delete histories."),
    "result": ("lookups:result", "Wait for a job and print its result."),
    "frontier": ("lookups:frontier", "Print a job's frontier."),
    "policy": ("lookups:policy", "Print a policy of a job, deployment or file."),
    "compare": ("lookups:compare", "Set a study's variants, or jobs, side by side."),
    "deploy": ("deployments:deploy", "Make a job's policy live under a name."),
    "rollback": ("deployments:rollback", "Make an earlier policy live again."),
    "deployments": ("deployments:deployments", "List what is live, or was."),
    "revoke": ("withdrawal:revoke", "Stop all routing under an earlier version."),
    "retire": ("withdrawal:retire", "Stop all routing under a name."),
    "route": ("routing:route", "Say what to do next with a container."),
    "outage": ("outages:outage", "Mark sensors as down, or show which are."),
    "record": ("deployments:record", "Turn a deployment's record on or off."),
    "decisions": ("records:decisions", "List a deployment's recorded decisions."),
    "findings": ("findings:findings", "Report what inspections found."),
    "report": ("monitoring:report", "Compare promised and observed, with alerts."),
    "audited": ("records:audited", "Print the audited visits as a history."),
    "serve": ("serving:serve", "Run the API, the console and workers."),
    "worker": ("serving:worker", "Run one more worker."),
    "keys": ("keys:keys", "Make, list and revoke API keys."),
    "migrate": ("maintenance:migrate", "Create or upgrade the database's tables."),
    "prune": ("maintenance:prune", "Delete old jobs, histories and records."),
    "backup": ("maintenance:backup", "Copy the database into one file."),
    "restore": ("maintenance:restore", "Fill an empty database from a backup."),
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
        command: click.Command = getattr(import_module(f"service.cli.commands.{module}"), attribute)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        """Turns every expected error into a message and an exit status."""
        try:
            return super().invoke(ctx)
        except OutOfReachError as error:
            # Exit as infeasible, as an optimize request with the same limit would.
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
    # Numba and large policies make many long-lived objects. Garbage collection, during the run and
    # again at exit, would take a quarter of a small solve.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Escape characters that the terminal's code page lacks, instead of failing to print.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
