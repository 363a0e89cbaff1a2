"""The checks on a history's columns: each finds its fault, and is silent on a clean file."""

import numpy as np
import pytest

from cargosieve.learning.arguments import learn_document, local_request
from cargosieve.learning.history import read_history
from tests.support.histories import history

ROWS = 2000
THREAT = np.random.default_rng(0).random(ROWS) < 0.15
DRAW, NOISE = np.random.default_rng(1).random(ROWS), np.random.default_rng(2).normal(size=ROWS)
SOME_THREATS = THREAT & (DRAW < 0.4)


def warnings_of(data, costs, **more):
    given = {"class_column": "class", "threat": "bad", "costs": costs} | more
    return read_history(local_request(learn_document(None, 100, **given), data, {})).warnings


@pytest.mark.parametrize(
    "leak",
    [
        np.where(SOME_THREATS, np.exp(NOISE), 0),
        np.where(SOME_THREATS, -5, NOISE.clip(-3, 3)),
        np.where(SOME_THREATS, 30 + DRAW, 3 * DRAW),
        np.where(SOME_THREATS, np.exp(NOISE), np.nan),
        np.where(SOME_THREATS, np.nan, NOISE),
        np.where(SOME_THREATS, "seized", np.where(NOISE > 0, "open", "closed")),
        np.where(SOME_THREATS, np.char.add("case ", np.arange(ROWS).astype(str)), ""),
        np.where(~THREAT & (DRAW < 0.6), "cleared", "open"),
    ],
    ids=["amount", "low", "delay", "filled", "emptied", "status", "case number", "harmless side"],
)
def test_a_column_that_gives_away_part_of_a_class_is_named(leak):
    (warning,) = warnings_of(history(THREAT, after=leak), {"after": 0})
    assert warning.startswith("some values of 'after'")


@pytest.mark.parametrize("seed", range(6))
def test_ordinary_columns_get_no_warning(seed):
    rng = np.random.default_rng(seed)
    rows = (600, 2000, 6000)[seed % 3]
    threat = np.arange(rows) % 4 == 0
    kind = rng.integers(0, 40, rows)
    columns = {
        "strong": rng.normal(3 * threat),
        "spread": rng.normal(0, 1 + 2 * threat),
        "rounded": rng.normal(2 * threat).round(),
        "seals": rng.poisson(0.2 + 1.5 * threat),
        "alarm": (rng.random(rows) < np.where(threat, 0.8, 0.03)).astype(int),
        "patchy": np.where(rng.random(rows) < 0.2, np.nan, rng.normal(threat)),
        "value": rng.lognormal(9 + threat, 1).round(),
        "kind": np.char.add("k", kind.astype(str)),
        "family": np.char.add("f", (kind // 4).astype(str)),
    }
    data = history(threat, importer=rng.integers(0, rows // 4, rows), **columns)
    for names in (columns, ["alarm", "seals"], ["kind", "family", "alarm", "rounded"]):
        assert warnings_of(data, dict.fromkeys(names, 1)) == []


def test_a_costly_reading_that_follows_an_earlier_one_leads_to_selective():
    data = history(THREAT, gamma=NOISE, xray=np.where(NOISE > 1, DRAW, np.nan))
    (warning,) = warnings_of(data, {"gamma": 1, "xray": 5})
    assert warning.startswith("whether 'xray' was read at all goes with 'gamma'")
    assert "--selective" in warning
    assert warnings_of(data, {"gamma": 1, "xray": 0}) == []


def test_blank_findings_raise_the_question_whether_they_were_opened():
    data = history(THREAT, gamma=NOISE).replace(b"good", b"", 1000)
    (warning,) = warnings_of(data, {"gamma": 1})
    assert "opened?" in warning
    assert warning.index("--selective") < warning.index("--harmless")
    (warning,) = warnings_of(data, {"gamma": 1}, harmless=["", "good"])
    assert "If they were not opened" in warning


@pytest.mark.parametrize("word", ["Not inspected", "not_opened", "unexamined", "pending"])
def test_a_finding_that_says_unopened_is_no_harmless_one_in_a_selective_record(word):
    findings = np.where(DRAW < 0.7, word, np.where(THREAT, "bad", "good"))
    data, given = history(THREAT, a=NOISE, found=findings), {"class_column": "found"}
    assert "--selective" in warnings_of(data, {"a": 0}, **given)[0]
    given |= {"threat": "bad", "costs": {"a": 0}, "selective": True}
    read = read_history(local_request(learn_document(None, 100, **given), data, {}))
    assert read.summary["rows_without_class"] == (DRAW < 0.7).sum()
    assert "count as not opened" in read.warnings[0]


DAYS = (700 * DRAW).astype(int)


@pytest.mark.parametrize(
    ("column", "is_dated"),
    [
        (45_000 + DAYS, True),
        ((45_000 + 700 * DRAW).round(3), True),
        (1_700_000_000 + 86_400 * DAYS, True),
        (202_301 + DAYS % 12 + 100 * (DAYS // 365), True),
        ([f"2024-W{1 + day % 52:02}" for day in DAYS], True),
        ((45_000 + 300 * NOISE).round(), False),
        ((30_000 + 20_000 * DRAW).round(), False),
    ],
    ids=["serial", "serial time", "unix", "month", "week", "bell curve", "wide range"],
)
def test_dates_in_no_order_are_known_by_their_values(column, is_dated):
    warnings = warnings_of(history(THREAT, when=column), {"when": 0})
    assert [each.startswith("'when' holds dates") for each in warnings] == [True] * is_dated
