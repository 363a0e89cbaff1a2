"""Invented files, in the shapes of real exports, that release 1.0 misread."""

import json
from pathlib import Path

import pytest

from tests.support.terminal import cli

FILES = Path(__file__).with_name("files")
CASES = json.loads((FILES / "expected.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["import"][1])
def test_a_file_is_read_as_it_was_meant_or_refused_with_the_cause(case, monkeypatch):
    monkeypatch.chdir(FILES)
    expected = case["first_sensor"]
    if "refused" in expected:
        assert expected["refused"] in cli("import", *case["import"], status=2).stderr
        return
    sensor = json.loads(cli("import", *case["import"], "--report").stdout)["report"]["sensors"][0]
    for key, value in expected.items():
        if key.startswith("least_"):
            assert sensor[key.removeprefix("least_")] >= value
        else:
            assert sensor[key] == pytest.approx(value, abs=1e-6)
