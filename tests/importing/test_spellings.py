"""Times, limits and codes mean the same in the fit, in a backtest and at the gate."""

import io
from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest

from cargosieve import InputError, Router, backtest, import_readings, solve_frontier
from cargosieve.common.spellings import HIGHEST, LOWEST, spelt_reading
from tests.support.histories import as_xlsx, classes, fit, history

THREATS = classes(150, 150)
MINUTES = np.random.default_rng(0).normal(600 + 300 * THREATS, 150).clip(1, 1439).astype(int)
OPTIONS = {"class_column": "class", "threat": "bad", "costs": {"x": 0}, "inspection_cost": 1}
SPELLINGS = {
    "hours and minutes": lambda m: f"{m // 60}:{m % 60:02}",
    "with seconds": lambda m: f"{m // 60:02}:{m % 60:02}:00",
    "twelve hours": lambda m: f"{time(m // 60, m % 60):%I:%M %p}",
    "pandas": lambda m: f"0 days {m // 60:02}:{m % 60:02}:00",
    "words": lambda m: f"{m // 60}h {m % 60}m",
    "ISO 8601": lambda m: f"PT{m}M",
    "timestamps": lambda m: f"1970-01-01T{m // 60:02}:{m % 60:02}:00Z",
}


def inspected(policy, readings):
    router = Router(policy)
    return np.array([router.route("a", 1, {"x": x}).action == "inspect" for x in readings])


def agrees_with_the_gate(policy, cells):
    sent = [float(cell) if cell.replace(".", "").isdigit() else cell for cell in cells]
    flagged = inspected(policy, sent)
    run = backtest(policy, history(THREATS, x=cells), class_column="class", threat="bad")
    seen = run.false_alarm_rate.observed, run.detection.observed
    return not run.unreadable and seen == pytest.approx(
        [flagged[t == THREATS].mean() for t in (0, 1)]
    )


@pytest.fixture(scope="module")
def in_seconds():
    problem = fit(THREATS, x=60 * MINUTES).problem
    return problem, solve_frontier(problem).frontier.policy(budget=0.3, pure=True)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_are_seconds_everywhere(spelling, in_seconds):
    problem, policy = in_seconds
    cells = list(map(SPELLINGS[spelling], MINUTES.tolist()))
    assert fit(THREATS, x=cells).problem == problem
    assert (inspected(policy, cells) == inspected(policy, 60.0 * MINUTES)).all()
    assert agrees_with_the_gate(policy, cells)


@pytest.mark.parametrize("cell", [lambda m: time(m // 60, m % 60), lambda m: timedelta(minutes=m)])
def test_a_workbooks_time_cells_are_seconds(cell, in_seconds):
    rows = [
        (cell(m), "bad" if t else "good") for m, t in zip(MINUTES.tolist(), THREATS, strict=True)
    ]
    assert import_readings(as_xlsx(a=[("x", "class"), *rows]), **OPTIONS).problem == in_seconds[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, LOWEST) for text in ("<0.3", "< 0,3 ppm", "≤1e-3", "ND", "n.d.", "<LOD", "BDL")],
        *[(text, HIGHEST) for text in (">300", ">= 1,000", "over range", ">ULOQ")],
        *[("12:05 am", 300), ("1:02.5", 62.5), ("1 day, 2:00:00", 93_600), ("-0:30", -1800)],
        *[(text, None) for text in ("1.5", "45 min", "40H", "1:75", "<NA>", "underwear", "")],
    ],
)
def test_what_a_spelling_means(text, value):
    assert getattr(spelt_reading(text), "value", None) == value


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["59:30", "1:02:10"], "'59:30' may be hours or minutes"),
        (["5:48", "6"], "'6' is not written like row 2"),
        (["5:48", "2024-01-31"], "'2024-01-31' is not written like row 2"),
    ],
)
def test_times_whose_order_would_be_a_guess_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        fit(THREATS, x=cells * 150)


def censored():
    low = np.where(MINUTES % 2, "<500", "ND")
    return np.where(MINUTES < 500, low, np.where(MINUTES > 1000, ">1000", MINUTES.astype(str)))


def test_readings_beyond_a_limit_are_the_lowest_and_the_highest():
    result = fit(THREATS, x=censored())
    clipped = fit(THREATS, x=MINUTES.clip(499, 1001))
    assert result.report["sensors"] == clipped.report["sensors"]
    policy = solve_frontier(result.problem).frontier.policy(budget=0.3, pure=True)
    assert inspected(policy, ["ND", "<500", ">1000"]).tolist() == [False, False, True]
    assert agrees_with_the_gate(policy, censored().tolist())


def test_a_limit_leaves_no_doubt_about_the_decimal_mark():
    assert fit(THREATS, x=["1", ">1,000", "2"] * 100).report["sensors"][0]["distinct"] == 3


def test_a_score_gives_them_its_end_cases_and_not_that_of_a_blank():
    cases = [
        {"from": None, "below": 600, "points": 0},
        {"from": 600, "below": None, "points": 0, "per_unit": 2},
        {"labels": ["(missing)"], "points": 999},
    ]
    branches = [{"from": None, "below": 400, "next": 1}, {"from": 400, "below": None, "next": 2}]
    policy = {
        "format": 2,
        "trees": [{"weight": 1, "root": 0}],
        "scores": [{"name": "s", "base": 0, "terms": [{"sensor": "x", "cases": cases}]}],
        "nodes": [
            {"id": 0, "sensor": "x", "score": "s", "branches": branches},
            {"id": 1, "action": "release"},
            {"id": 2, "action": "inspect"},
        ],
    }
    assert inspected(policy, ["ND", ">1000", ""]).tolist() == [False, True, True]
    assert agrees_with_the_gate(policy, censored().tolist())
    assert Router(policy).route("a", 1, {"x": "ND"}, True).path[0]["reading"] == "(lowest)"


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["<10", "10-20", ">20"], "categorical"),
        (["ND", "SD", "MN"], "categorical"),
        (["ND"] * 29 + ["0.4"], "numeric"),
        (["0101", "8471", "0803"], "categorical"),
        (["0101.21", "8471.30", "0803.90"], "categorical"),
        (["0101", "847130", "0803"], "categorical"),
        (["0", "1", "2"], "numeric"),
        (["0.50", "1.25", "2.00"], "numeric"),
    ],
)
def test_the_kind_of_a_column(cells, kind):
    assert fit(THREATS, x=np.resize(cells, 300)).report["sensors"][0]["kind"] == kind


def test_a_direction_makes_padded_numbers_a_measurement():
    result = fit(THREATS, {"directions": {"x": "high"}}, x=[f"{m:04}" for m in MINUTES])
    assert result.problem == fit(THREATS, x=MINUTES).problem


def test_a_code_keeps_its_zeros_and_is_found_without_them():
    codes = np.where(MINUTES > 750, "0101", "8471")
    problem = fit(THREATS, {"allow_unseen": ["x"]}, x=codes).problem
    assert problem["sensors"][0]["labels"] == ["0101", "8471", "(other)"]
    policy = solve_frontier(problem).frontier.policy(detection=0.5, pure=True)
    assert inspected(policy, ["0101", 101, "101", 8471]).tolist() == [True, True, True, False]
    assert fit(THREATS, {"allow_unseen": ["x"]}, x=[f'="{c}"' for c in codes]).problem == problem
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["x", "class"])
    for row, (code, threat) in enumerate(zip(codes, THREATS, strict=True), 2):
        book.active.append([int(code), "bad" if threat else "good"])
        book.active.cell(row, 1).number_format = "0000"
    book.save(file)
    assert import_readings(file.getvalue(), allow_unseen=["x"], **OPTIONS).problem == problem
