"""The library as an analyst uses it: data frames in, and cells that read well out."""

import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pytest

import cargosieve
from tests.support.gate import fault, policy, problem, rules
from tests.support.problems import case

CLASSES = {"class_column": "found", "threat": 1}
COSTS = {"costs": {"origin": 0, "sealed": 0.1, "gamma": 2, "dwell": 0}, "inspection_cost": 600}


@pytest.fixture(scope="module")
def frame():
    """Invented history, in the types that a frame comes with."""
    rng, rows = np.random.default_rng(0), 1200
    found = rng.random(rows) < 0.3
    risky = rng.random(rows) < 0.2 + 0.5 * found
    made = pd.DataFrame(
        {
            "box": [f"MSKU{n:07}" for n in range(rows)],
            "origin": pd.Categorical(np.where(risky, 'São "Tomé", north', "O'Hare; 東")),
            "sealed": rng.random(rows) < 0.8 - 0.4 * found,
            "gamma": rng.normal(1.5 * found).round(1).astype("float32"),
            "dwell": pd.to_timedelta(rng.integers(1, 30, rows) + 20 * found, unit="h"),
            "found": pd.array(found.astype(int), dtype="Int64"),
        }
    )
    made.loc[rng.random(rows) < 0.1, "gamma"] = np.nan
    return made


@pytest.fixture(scope="module")
def imported(frame):
    return cargosieve.import_readings(frame, **CLASSES, **COSTS)


@pytest.fixture(scope="module")
def learned(frame):
    return cargosieve.learn(frame, **CLASSES, **COSTS, model="scorecard")


def test_a_frame_and_an_open_file_are_read_as_the_file_is(frame, imported, tmp_path):
    path = tmp_path / "history.csv"
    frame.to_csv(path, index=False)
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        sources = [
            path,
            binary,
            text,
            frame.set_index("origin"),
            frame.set_index("box", drop=False),
        ]
        for source in sources:
            assert cargosieve.import_readings(source, **CLASSES, **COSTS) == imported
        assert "seek(0)" in fault(cargosieve.import_readings, text, **CLASSES, **COSTS).detail


def test_a_curve_may_come_from_either_kind_of_frame():
    curve = {"fpr": [0.0, 0.125, 1.0], "tpr": [0.0, 1 / 3, 1.0]}
    text = io.StringIO(f"fpr,tpr\n0,0\n0.125,{1 / 3}\n1,1\n")
    first, *rest = (
        cargosieve.import_roc(source, cost=1, inspection_cost=9).problem
        for source in (text, pd.DataFrame(curve), pl.DataFrame(curve))
    )
    assert rest == [first] * 2


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ([[0, 0]], "DataFrame, not a list"),
        (pd.Series([0.5]), "not a Series"),
        (pd.DataFrame({("a", "fpr"): [0.5]}), "several levels"),
        (io.TextIOWrapper(io.BytesIO(b"\xff"), "utf-8"), '"rb"'),
    ],
)
def test_what_is_not_a_table_is_refused_with_advice(source, words):
    assert words in fault(cargosieve.import_roc, source, cost=1, inspection_cost=9).detail


def test_rows_are_routed_as_a_backtest_routes_them(frame, imported, learned):
    for frontier in (cargosieve.solve_frontier(imported.problem).frontier, learned.frontier):
        chosen = frontier.policy(detection=0.8, pure=True)
        router, tested = cargosieve.Router(chosen), cargosieve.backtest(chosen, frame, **CLASSES)
        by_series = [router.route(row.box, n, row).action for n, row in frame.iterrows()]
        assert by_series == [router.route(row.box, 1, row).action for row in frame.itertuples()]
        inspected = np.array(by_series) == "inspect"
        assert inspected[frame.found == 1].mean() == pytest.approx(tested.detection.observed)
        assert inspected[frame.found == 0].mean() == pytest.approx(tested.false_alarm_rate.observed)


def test_numpy_values_are_routed_as_plain_ones_are():
    router = cargosieve.Router(policy(), secret=b"s")
    for visit in range(40):
        plain = router.route("7", visit, {"manifest": "odd", "xray": 1.4})
        for xray in (np.float32(1.4), np.array([1.4]), np.array(1.4), np.int64(2)):
            readings = {"manifest": np.str_("odd"), "xray": xray}
            assert router.route(np.int32(7), np.float64(visit), readings) == plain
    assert fault(router.route, "A", 1, {"xray": np.float64("nan")}).pointer == "/readings/xray"
    assert fault(router.route, "A", 1, {"xray": np.True_}).pointer == "/readings/xray"


class Cell(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += f"{data} "


def test_every_result_shows_what_it_found(frame, imported, learned):
    port = case("four-sensors-2-bins")["problem"]
    tested = cargosieve.backtest(learned.frontier.policy(budget=100), frame, **CLASSES)
    best = cargosieve.optimize(port, objective="min_cost", limits={"detection": 0.815})
    clash = cargosieve.optimize(port, limits={"detection": 0.99, "budget": 1})
    expected = [
        (cargosieve.solve_frontier(port), "img", r"Optimal.* \d+ vertices"),
        (best, "img", r"16\.7.* 81\.5%.*One more percentage point"),
        (clash, "p", "Infeasible.*the nearest it could be"),
        (cargosieve.evaluate(problem(), rules()), "table", "This policy 11 "),
        (cargosieve.study(port, leave_one_out=True), "table", "base.*without s4"),
        (learned, "img", "Learned.*gamma 2 "),
        (imported, "table", "gamma.*Promise"),
        (tested, "table", "1,200 rows.*Detection"),
    ]
    for result, tag, words in expected:
        cell = Cell(result)
        assert tag in cell.tags
        assert re.search(words, cell.text), cell.text
        assert len(repr(result)) < 2000


def test_names_stay_text_in_a_cell():
    variants = [{"name": "<script>", "remove": ["xray"]}]
    cell = Cell(cargosieve.study(problem(), variants))
    assert "<script>" in cell.text
    assert "script" not in cell.tags
