"""The manual's commands and figures for the API are the product's own."""

import re

from cargosieve.common import input_limits
from tests.support.manual import ROOT, blocks, pasted

DOCS = ROOT / "docs"


def test_the_table_of_limits_holds_every_limit():
    stated = set(re.findall(r"\d[\d,]*(?:e[+-]\d+)?(?: MiB)?", (DOCS / "limits.md").read_text()))
    for name, value in vars(input_limits).items():
        if name.startswith(("MAX_", "MIN_")):
            in_bytes = name.endswith(("_BYTES", "_MEMORY"))
            assert (f"{value // input_limits.MIB:,} MiB" if in_bytes else f"{value:,}") in stated, (
                name
            )


def test_the_commands_in_the_manual_work_when_pasted(tmp_path):
    script = "".join(
        blocks("api.md", "sh") + blocks("deployments.md", "sh") + blocks("records.md", "sh")
    )
    output = pasted(script, tmp_path)
    assert "16.7" in output
    assert '"rollback_to":1' in output
    assert '{"action":"release","version":3}' in output
    assert '{"items":[{"action":"inspect","version":3},{"error"' in output
    assert "Version 3 of north-gate: 1 container, 0 awaiting" in output
    assert "Stored 1 of 1 findings." in output
    assert output.count('"about:blank"') == 1
