"""The manual's Python passes a strict type check, as a reader who pastes it would run one."""

import doctest
import re
import subprocess
import sys

import pytest

from tests.support.manual import ROOT

pytestmark = pytest.mark.servers

WITH_PANDAS = """
import io
import numpy as np, pandas as pd, cargosieve

frame = pd.read_csv("history.csv")
learned = cargosieve.learn(frame, class_column="found", threat=1, costs={"a": 1}, inspection_cost=9)
policy: cargosieve.Policy = learned.frontier.policy(budget=1)
cargosieve.backtest(policy, io.StringIO(), class_column="found", threat=1)
cargosieve.import_roc(open("roc.xlsx", "rb"), cost=1)
cargosieve.Router(policy).route("A", np.int64(1), frame.iloc[0])
cargosieve.Router(policy).route("A", 1, {"a": np.float32(1)})
print(cargosieve.__version__.split("."))
"""


def test_the_manuals_examples_pass_mypy(tmp_path):
    programs = {"with_pandas": WITH_PANDAS}
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        parts = []
        for language, text in re.findall(r"^```(py\w+)\n(.*?)^```$", page.read_text(), re.M | re.S):
            examples = doctest.DocTestParser().get_examples(text)
            parts += [each.source for each in examples] if language == "pycon" else [text]
        if parts:
            programs[f"page_{page.stem.replace('-', '_')}"] = "".join(
                ["import cargosieve\n", *parts]
            )
    assert len(programs) > 3
    for name, text in programs.items():
        (tmp_path / f"{name}.py").write_text(text)
    command = [sys.executable, "-m", "mypy", "--strict", *tmp_path.glob("*.py")]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
