"""The manual's commands and figures for the API are the product's own."""

import re

import pytest

from cargosieve.common import input_limits
from service.settings import Settings
from tests.support.manual import ROOT, blocks, pasted

DOCS = ROOT / "docs"

# How each row of the table starts, and its input limits or settings in the row's order.
ROWS = {
    "A body, or": "MAX_BODY_BYTES",
    "A body, or all of a study's": "MAX_DOCUMENT_BYTES",
    "Values in a JSON": "MAX_VALUES",
    "A JSON file": "MAX_LOCAL_BYTES",
    "Nesting": "MAX_NESTING",
    "Digits of": "MAX_INTEGER_DIGITS",
    "YAML": "MAX_YAML_BYTES MAX_YAML_ALIASES MAX_YAML_VALUES",
    "Faults listed": "MAX_FAULTS",
    "Sensors; further": "MAX_SENSORS MAX_ACTIONS MAX_TYPES MAX_SHARED_COSTS",
    "Streams; shifts": "MAX_STREAMS MAX_SHIFTS MAX_ADVERSARIES",
    "Streams of a history": "MAX_LEARNED_STREAMS MAX_LEARNED_RULES",
    "The least share": "MIN_SHARE MAX_WEIGHT",
    "`units` of": "MAX_UNITS MAX_VARIABILITY",
    "Containers a year": "MAX_RATE",
    "Labels,": "MAX_LABELS",
    "`copies`": "MAX_COPIES",
    "`trials` of a figure": "MAX_TRIALS",
    "Sensors in a `joint`": "MAX_JOINT_SENSORS",
    "Parts of a mixture": "MAX_MIXTURE_PARTS MAX_POISSON_MEAN",
    "A cost, time": "MAX_MAGNITUDE MIN_MAGNITUDE",
    "Characters of a name": "MAX_NAME_LENGTH",
    "States held": "MAX_SETS",
    "States listed": "MAX_STATES",
    "Histories": "MAX_HISTORIES",
    "`max_steps`": "MAX_EXPANSION_STEPS",
    "Bytes of a request's": "MAX_METADATA_SIZE",
    "A study's own": "MAX_VARIANTS",
    "`outages`": "MAX_OUTAGES",
    "Trees and nodes": "MAX_TREES MAX_POLICY_NODES",
    "Scores of": "MAX_SCORES MAX_TERMS",
    "Combinations": "MAX_EXACT_STATES",
    "An upload": "MAX_UPLOAD_BYTES MAX_UNPACKED_BYTES MAX_ARCHIVE_FILES",
    "SNSRTREE": "MAX_SNSRTREE_BYTES",
    "Rows;": "MAX_ROWS MAX_CELLS",
    "Columns;": "MAX_COLUMNS MAX_LINE_LENGTH MAX_ROC_ROWS",
    "Time and memory": "MAX_IMPORT_SECONDS MAX_IMPORT_MEMORY",
    "Imports at once": "MAX_IMPORTS_AT_ONCE",
    "Containers in a batch": "MAX_BATCH",
    "Findings in an": "MAX_FINDING_ROWS",
    "Characters of a deployment's": "MAX_NOTE_LENGTH",
    "Items in a page": "MAX_PAGE_ITEMS",
    "Vertices in a page": "MAX_PAGE_VERTICES",
    "`wait` of": "MAX_WAIT_SECONDS",
    "Silence": "MAX_SILENCE_SECONDS",
    "`time_limit`": "max_time_limit",
    "Queued jobs": "max_waiting_jobs",
    "Long-polls at once": "max_long_polls",
}


def as_written(name):
    value = getattr(input_limits, name) if name.isupper() else int(getattr(Settings, name))
    if name.endswith(("_BYTES", "_MEMORY")):
        return f"{value // input_limits.MIB:,} MiB"
    return f"{value:,} s" if name.endswith(("_SECONDS", "time_limit")) else f"{value:,}"


@pytest.mark.parametrize(("start", "names"), ROWS.items())
def test_each_row_of_the_table_of_limits_gives_its_own_limits(start, names):
    lines = (DOCS / "limits.md").read_text().splitlines()
    [cell] = [line.split("|")[2] for line in lines if line.startswith(f"| {start}")]
    stated = re.findall(r"\b[1-9](?:,?\d)*(?:e[+-]\d+)?(?: MiB| s\b)?", cell)
    assert stated == [as_written(name) for name in names.split()]


def test_every_input_limit_has_a_row():
    limits = {name for name in vars(input_limits) if name.startswith(("MAX_", "MIN_"))}
    assert limits <= set(" ".join(ROWS.values()).split())


@pytest.mark.slow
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
