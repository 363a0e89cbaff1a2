"""What a program can rely on, as one line for each name, argument, flag, route and field.

A later release keeps its promise if it offers every line, and demands nothing new.
"""

import dataclasses
import inspect
import tempfile

import click

import cargosieve
from cargosieve import errors, examples
from service.cli import main
from service.settings import Settings
from tests.support.api import open_app

# A line that starts so is something that a caller must give.
DEMAND = "requires "
_PROTOCOLS = ("__len__", "__iter__", "__str__", "_repr_svg_")


def interface():
    return sorted({*_python(), *_command(main, "cargosieve"), *_http(), *_settings()})


def _python():
    for name in cargosieve.__all__:
        yield from _member(f"cargosieve.{name}", getattr(cargosieve, name))
    for module in (errors, examples):
        for name, member in vars(module).items():
            if not name.startswith("_") and getattr(member, "__module__", "") == module.__name__:
                yield from _member(f"{module.__name__}.{name}", member)
    yield from (f"example {name}" for name in examples.names())


def _member(path, member):
    yield path
    if inspect.isfunction(member):
        yield from _arguments(path, member)
    elif inspect.isclass(member):
        yield from _class(path, member)


def _class(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("cargosieve")]
    for base in kind.__mro__[1:-1]:
        if base not in own or base.__name__ in cargosieve.__all__:
            yield f"{path} is a {base.__name__}"
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in {*fields, *(name for base in own for name in vars(base))}:
        if not name.startswith("_") or name in _PROTOCOLS:
            yield from _member(f"{path}.{name}", getattr(kind, name, None))
    if inspect.isfunction(kind.__init__) or hasattr(kind, "_fields"):
        yield from _arguments(path, kind)


def _arguments(path, function):
    arguments = inspect.signature(function).parameters.values()
    for place, argument in enumerate(each for each in arguments if each.name != "self"):
        if argument.name.startswith("_"):
            continue
        if argument.kind is argument.VAR_KEYWORD:
            yield f"{path}(**)"
            continue
        yield f"{path}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{path}({argument.name} at {place})"
        if argument.default is argument.empty:
            yield f"{DEMAND}{path}: {argument.name}"
        elif isinstance(argument.default, bool | int | float | str):
            yield f"{path}({argument.name}={argument.default!r})"


def _command(command, path):
    yield path
    positional = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        flags = [*each.opts, *each.secondary_opts]
        names = [f"argument {positional.index(each)}"] if each in positional else flags
        for name in names:
            yield f"{path} {name}" + " (no value)" * getattr(each, "is_flag", False)
            yield from (f"{path} {name}={choice}" for choice in getattr(each.type, "choices", ()))
        if each.required:
            yield f"{DEMAND}{path}: {names[0]}"
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from _command(command.get_command(click.Context(command), name), f"{path} {name}")


def _http():
    with tempfile.TemporaryDirectory() as folder, open_app(Settings(data_dir=folder)) as app:
        spec = app.test_client().get("/openapi.json?all=true").json
        for rule in app.url_map.iter_rules():
            yield from (f"{method} {rule.rule}" for method in rule.methods - {"HEAD", "OPTIONS"})
    for path, item in spec["paths"].items():
        for method, operation in item.items():
            if method != "parameters":
                yield from _operation(f"{method.upper()} {path}", operation, spec)


def _operation(route, operation, spec):
    yield route
    for each in operation.get("parameters", ()):
        name = f"{each['in']} {each['name']}"
        yield from _fields(f"{route} {name}", each["schema"], spec)
        if each.get("required"):
            yield f"{DEMAND}{route}: {name}"
    bodies = {"body": operation.get("requestBody", {}), **operation["responses"]}
    for status, body in bodies.items():
        for media, content in body.get("content", {}).items() if status[0] in "2b" else ():
            yield from _fields(f"{route} {status} {media} ", content.get("schema", {}), spec)


def _fields(path, schema, spec, within=()):
    yield path.strip()
    if name := schema.get("$ref", "").rpartition("/")[2]:
        if name not in within:
            yield from _fields(path, spec["components"]["schemas"][name], spec, (*within, name))
        return
    yield from (f"{path}={choice}" for choice in schema.get("enum", ()))
    for name, inner in schema.get("properties", {}).items():
        yield from _fields(f"{path}/{name}", inner, spec, within)
    alternatives = [each for key in ("oneOf", "anyOf", "allOf") for each in schema.get(key, ())]
    for inner in (*alternatives, schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _fields(path, inner, spec, within)


def _settings():
    return (f"CARGOSIEVE_{field.name.upper()}" for field in dataclasses.fields(Settings))
