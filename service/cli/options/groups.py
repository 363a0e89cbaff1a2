"""Groups of options that several verbs take. Each group reaches the verb as one argument."""

import functools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from cargosieve.errors import Fault, InputError, OutOfReachError
from service.client import Client
from service.settings import Settings

Verb = Callable[..., Any]
Target = dict[str, Any]
"""The query parameters that pick a policy off a frontier; empty if none was given."""

POLICY_FORMATS = ("brief", "text", "json", "csv", "dot", "svg", "html")
# Thousands separators. A single comma does not count, since it could be a decimal comma.
_IN_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3}){2,}(\.\d+)?", re.ASCII)


class Quantity(click.ParamType[float]):
    """A finite number of 0 or more. A rate is at most 1, and may be written as a percentage."""

    name = "number"

    def __init__(self, *, rate: bool = False) -> None:
        self.rate = rate

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        text = str(value).strip()
        text = text.replace(",", "") if _IN_THOUSANDS.fullmatch(text) else text
        try:
            percent = self.rate and text.endswith("%")
            number = float(Decimal(text[:-1]) / 100) if percent else float(text)
        except (ValueError, ArithmeticError):
            number = math.nan
        if not 0 <= number < math.inf or "_" in text:
            self.fail(
                "give a number of 0 or more, with a point and no unit, like 0.815", param, ctx
            )
        if self.rate and number > 1:
            self.fail("the range is 0 to 1; write 0.815 or 81.5%", param, ctx)
        return number


def bundle(name: str, make: Verb, **options: Callable[[Verb], Verb]) -> Callable[[Verb], Verb]:
    """Adds the options to a verb, which gets `make(**their values)` as its argument `name`."""

    def decorate(verb: Verb) -> Verb:
        @functools.wraps(verb)
        def bundled(**values: Any) -> Any:
            own = {key: values.pop(key) for key in options}
            return verb(**values, **{name: make(**own)})

        for option in reversed(options.values()):
            bundled = option(bundled)  # type: ignore[assignment]
        return bundled

    return decorate


def _target_or_pure(pure: bool, **targets: float | None) -> Target:
    given: Target = {name: value for name, value in targets.items() if value is not None}
    if len(given) > 1:
        raise click.UsageError(f"give only one of {' and '.join(map(flag, given))}")
    return given | ({"pure": True} if pure else {})


def _target(pure: bool, **targets: float | None) -> Target:
    return checked_target(_target_or_pure(pure, **targets))


def checked_target(target: Target) -> Target:
    if target.keys() == {"pure"}:
        raise click.UsageError("--pure needs --budget or --detection, or --yearly-budget")
    return target


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


_COMMON_TARGETS = {
    "budget": click.option("--budget", type=Quantity(), help="The most cost per container."),
    "yearly_budget": click.option(
        "--yearly-budget", type=Quantity(), help="The most cost in a year; needs `traffic`."
    ),
    "detection": click.option(
        "--detection", type=Quantity(rate=True), help="The least detection: 0.815 or 81.5%."
    ),
    "pure": click.option("--pure", is_flag=True, help="One tree, in place of a random mix."),
}
budget_or_detection = bundle("target", _target, **_COMMON_TARGETS)
_ALL_TARGETS = _COMMON_TARGETS | {
    "miss_cost": click.option(
        "--miss-cost", type=Quantity(), help="The cost of a missed threat, times the prior."
    ),
    "vertex": click.option("--vertex", type=click.IntRange(0), help="A vertex, counted from 0."),
}
any_target = bundle("target", _target, **_ALL_TARGETS)
# For the verbs that take an optimize request, where --pure stands alone.
target_or_pure = bundle("target", _target_or_pure, **_ALL_TARGETS)


def situation_of(**names: Any) -> dict[str, Any]:
    return {field: name for field, name in names.items() if name not in (None, ())}


SITUATION_OPTIONS = {
    "stream": click.option("--stream", metavar="NAME", help="Print only this stream's rules."),
    "shift": click.option("--shift", metavar="NAME", help="Print only this shift's rules."),
    "down": click.option(
        "--down", multiple=True, metavar="SENSOR", help="Print only the fall-back. Repeatable."
    ),
}
situation_options = bundle("situation", situation_of, **SITUATION_OPTIONS)
SITUATION_FLAGS = {"stream": "--stream", "shift": "--shift", "down": "--down"}


@contextmanager
def as_flags(**flags: str) -> Iterator[None]:
    """Rewrites input errors in these fields to name the flags that the user typed."""

    def flag_at(at: str) -> str | None:
        """The flag of a field, or of an item of its list."""
        return flags.get(at[1:]) or flags.get(at[1:].rstrip("0123456789/"))

    try:
        yield
    except OutOfReachError:
        raise
    except InputError as error:
        raise InputError(
            Fault("", f"{flag}: {detail}") if (flag := flag_at(at)) else Fault(at, detail)
            for at, detail in error.errors
        ) from None


def target_flags(target: Target) -> dict[str, str]:
    return {name: flag(name) for name in target}


class Server:
    """The server that the options name. Settings are read only when a verb needs the client."""

    def __init__(self, url: str | None, data_dir: Path | None) -> None:
        self.url, self.data_dir = url, data_dir

    @functools.cached_property
    def client(self) -> Client:
        return Client.found(Settings.from_env(url=self.url, data_dir=self.data_dir))


server_options = bundle(
    "server",
    Server,
    url=click.option("--url", help="The server. By default CARGOSIEVE_URL, or the local one."),
    data_dir=click.option(
        "--data-dir",
        type=click.Path(file_okay=False, path_type=Path),
        help="Where a local server keeps its address and key.",
    ),
)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def format_option(formats: Sequence[str], help: str) -> Callable[[Verb], Verb]:
    return click.option("--format", type=click.Choice(formats), default=formats[0], help=help)


def pairs(texts: Sequence[str], shape: str) -> list[tuple[str, str]]:
    """Splits each `NAME=VALUE` into a pair. `shape` is the form that an error shows."""
    for text in texts:
        if "=" not in text:
            raise click.UsageError(f"write {text!r} as {shape}")
    return [(name, value) for name, _, value in (text.partition("=") for text in texts)]


def money(text: str) -> float:
    """Parses the cost of a change, which is negative for a saving."""
    amount = Quantity().convert(text.removeprefix("-"), None, None)
    return -amount if text.startswith("-") else amount
