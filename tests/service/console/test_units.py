"""The console's JavaScript under node: its unit tests, and its agreement with the Python side."""

import ast
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import cargosieve
from cargosieve.rendering import notation
from service.console import STATIC

pytestmark = pytest.mark.skipif(not shutil.which("node"), reason="node is not installed")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The modules and their tests, under a package.json that makes node take them as modules."""
    root = tmp_path_factory.mktemp("units")
    shutil.copytree(STATIC / "js", root / "js")
    shutil.copytree(Path(__file__).parent / "units", root / "units")
    (root / "package.json").write_text('{"type": "module"}')
    return root


def node(folder, *arguments):
    done = subprocess.run(["node", *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def applied(folder, module, calls):
    """What each `(function, argument)` of a module gives."""
    script = f"""import * as module from "./js/{module}";
    console.log(JSON.stringify({json.dumps(calls)}.map(([name, x]) => module[name](x))));"""
    return json.loads(node(folder, "--input-type=module", "--eval", script))


def test_the_unit_tests_pass(folder):
    report = node(folder, "--test", "--test-reporter=tap", "units/logic.test.js")
    assert int(re.search(r"# pass (\d+)", report)[1]) > 1


def test_figures_are_rounded_as_on_the_printed_pages(folder):
    rates = [0, 1e-4, 0.0123456, 0.7241, 0.815, 0.99994, 0.999996, 1, 1.5]
    amounts = [0, 0.00123456, 1.5, 12.0712, 999.96, 1870, 9999.4, 12345.6, 8862867.2]
    twins = [
        ("percent", notation.percent, rates),
        ("amount", notation.round_amount, amounts),
        ("minutes", notation.minutes, [None, 0, 0.004, 1.2345, 45]),
    ]
    calls = [(name, value) for name, _, values in twins for value in values]
    printed = [own(value) for _, own, values in twins for value in values]
    assert applied(folder, "core/format.js", calls) == printed


def test_every_flag_that_a_message_names_has_its_control(folder):
    sources = (path.read_text() for path in Path(cargosieve.__file__).parent.rglob("*.py"))
    parts = (part for text in sources if "--" in text for part in ast.walk(ast.parse(text)))
    texts = [part.value for part in parts if isinstance(getattr(part, "value", None), str)]
    flags = {flag for text in texts for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)}
    # The console drops the sentences that these stand in.
    flags = sorted(flags - {"--allow-unseen", "--down", "--joint", "--problem"})
    assert len(flags) > 10
    worded = applied(folder, "core/wording.js", [("sentence", flag) for flag in flags])
    assert [flag for flag, words in zip(flags, worded, strict=True) if words[0] != "“"] == []
