"""What is imported is declared, and is not there only because another package brought it."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.support.manual import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SOURCE = ("cargosieve", "service", "worker", "migrations")
AROUND = ("tests", "benchmarks", "examples")


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported(folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        # The programs in tests/clients import what is generated when they run.
        if path.parent.name == "clients":
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize(
    ("folders", "extra"), [(SOURCE, []), (AROUND, PROJECT["optional-dependencies"]["dev"])]
)
def test_every_imported_package_is_declared(folders, extra):
    declared = set(map(name_of, PROJECT["dependencies"] + extra))
    modules = {name.partition(".")[0] for name in imported(folders)}
    providers = packages_distributions()
    assert not [
        module
        for module in modules - sys.stdlib_module_names - {*SOURCE, *AROUND}
        if not declared & set(map(name_of, providers.get(module, [module])))
    ]
