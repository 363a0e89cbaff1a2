"""Histories whose faults cross-validation cannot see, from the file to the gate."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cargosieve
from cargosieve.learning import sample
from cargosieve.monitoring.tracing import Tracer
from cargosieve.trees import packing
from service.store.policies import pack_policy, unpack_policy
from tests.support.simulated import Rows

CLASSES = {"class_column": "threat", "threat": 1}
COSTS = {"origin": 0, "xray": 5}


@pytest.fixture(autouse=True, scope="module")
def few_folds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "_FOLDS", ((np.inf, 3),))
        patch.setattr(sample, "_ROWS_FOR_ONE_REPEAT", 0)
        yield


def port(seed, rows=1200, share=0.15):
    rng = np.random.default_rng(seed)
    threat = rng.random(rows) < share
    origin = np.where(rng.random(rows) < 0.2 + 0.4 * threat, "west", "east")
    return Rows({"origin": origin, "xray": rng.normal(50 + 15 * threat, 10).round(1)}, threat)


def learn(data, costs=COSTS, **more):
    given = {"inspection_cost": 100, "model": "scorecard", "prior": 0.15} | more
    return cargosieve.learn(data, costs=costs, **CLASSES, **given)


def imported(data, costs=COSTS, **more):
    return cargosieve.import_readings(data, costs=costs, inspection_cost=100, **CLASSES, **more)


def policy_of(result, budget=25):
    """The policy as it is after a stored frontier, a file and a stored deployment."""
    frontier = result.frontier
    scored = frontier.forest if isinstance(result, cargosieve.LearnResult) else None
    model = packing.unpack_model(packing.pack_model(packing.StoredModel(frontier.model, scored)))[0]
    document = replace(frontier, model=model).policy(budget=budget, pure=True).render("json")
    return unpack_policy(pack_policy(cargosieve.load_policy(json.loads(document))))


@pytest.fixture(scope="module")
def clean():
    return learn(port(0).csv(), required=["origin", "xray"])


def test_a_clean_history_gets_no_warning(clean):
    assert clean.warnings == ()
    assert cargosieve.backtest(policy_of(clean), port(1).csv(), **CLASSES).warnings == ()


@pytest.mark.parametrize("sensor", COSTS)
def test_a_blank_that_was_never_seen_is_inspected_and_counted_as_null(clean, sensor):
    policy, usual = policy_of(clean), {"origin": "east", "xray": 30}
    item = {"container_id": "A", "visit_id": 1, "readings": usual | {sensor: ""}}
    trace = Tracer(policy).trace(item)
    assert cargosieve.Router(policy).route("A", 1, usual).action == "release"
    assert (trace.decision.action, trace.route.down) == ("inspect", sensor)
    assert "blank" in trace.decision.reason
    tested = cargosieve.backtest(policy, port(1, 200).csv(**{sensor: [""] * 200}), **CLASSES)
    assert (tested.unreadable, tested.detection.observed) == ({sensor: 200}, 1)


def test_a_few_blanks_teach_nothing_either():
    rows = port(0)
    rows.columns["xray"][np.flatnonzero(~rows.threat)[:4]] = np.nan
    found = learn(rows.csv(), required=["xray"])
    router = cargosieve.Router(policy_of(found))
    assert router.route("A", 1, {"origin": "east", "xray": ""}).action == "inspect"
    assert "'xray' is blank in too few rows to learn from: 4" in found.warnings[0]


def opaque(seed):
    """The scanner writes -999 for half of the threats, and for few other containers."""
    rows = port(seed)
    hidden = np.random.default_rng(seed + 9).random(1200) < np.where(rows.threat, 0.5, 0.02)
    return rows.csv(xray=np.where(hidden, -999, rows.columns["xray"]))


def test_a_learned_policy_carries_its_missing_codes():
    found = learn(opaque(0), missing=["xray=-999"])
    policy = policy_of(found)
    router = cargosieve.Router(policy)
    replies = [router.route("A", 1, {"origin": "west", "xray": x}) for x in ("", -999.0, "-999")]
    assert replies == [cargosieve.Decision("inspect")] * 3
    assert found.warnings == ()
    tested = cargosieve.backtest(policy, opaque(1), **CLASSES)
    assert tested == cargosieve.backtest(policy, opaque(1), **CLASSES, missing=["xray=-999"])
    assert tested.detection.agrees
    assert tested.warnings[0].startswith("blank readings of 'xray'")
    assert "-999" in policy.render("html")


def test_an_imported_problem_carries_its_missing_codes():
    problem = imported(opaque(0), {"xray": 0}, missing=["xray=-999"]).problem
    policy = policy_of(cargosieve.solve_frontier(problem))
    decision = cargosieve.Router(policy).route("A", 1, {"xray": -999})
    assert (decision.action, policy.to_dict()["format"]) == ("inspect", 1)
    assert "'xray'" in decision.reason
    tested = cargosieve.backtest(policy, opaque(1), **CLASSES)
    assert tested.unreadable == {"xray": opaque(1).count(b"-999")}


def test_a_code_that_was_not_named_gets_a_warning(clean):
    tested = cargosieve.backtest(policy_of(clean), opaque(1), **CLASSES)
    for warnings in (tested.warnings, imported(opaque(0)).warnings):
        assert any("--missing 'xray=-999'" in warning for warning in warnings)


def seasonal(year):
    """Threats peak each December."""
    day = np.arange(1200) * 365 // 1200
    rng = np.random.default_rng(year)
    threat = rng.random(1200) < np.where(day > 333, 0.6, 0.1)
    rows = Rows({"xray": rng.normal(50 + 15 * threat, 10).round(1)}, threat)
    return rows, np.datetime64(f"{year}-01-01") + day


CLOCKS = {
    "date": lambda days: days,
    "local date": lambda days: [day.strftime("%d/%m/%Y") for day in days.tolist()],
    "digits": lambda days: [day.strftime("%Y%m%d") for day in days.tolist()],
    "serial date": lambda days: days.astype(int) + 25_569,
    "running number": lambda days: 20 * days[0].astype(int) + 3 * np.arange(len(days)),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_column_that_only_grows_with_time_is_left_out(clock):
    then, now = (rows.csv(when=CLOCKS[clock](days)) for rows, days in map(seasonal, (2030, 2031)))
    costs = {"when": 0, "xray": 2}
    found, fitted = learn(then, costs), imported(then, costs, prior=0.15)
    for warnings, result in [
        (found.warnings, found),
        (fitted.warnings, cargosieve.solve_frontier(fitted.problem)),
    ]:
        policy = result.frontier.policy(budget=15)
        tested = cargosieve.backtest(policy, now, **CLASSES)
        assert warnings[0].startswith("'when'")
        assert tested.cost.observed == pytest.approx(15, rel=0.25)


def test_a_time_column_tells_a_clock_from_a_season_and_from_an_unrelated_date():
    rows, days = seasonal(2030)
    rng = np.random.default_rng(0)
    more = {
        "month": days.astype("datetime64[M]").astype(int) % 12 + 1,
        "built": np.datetime64("2010-01-01") + rng.integers(0, 5000, 1200),
        "meter": rng.exponential(3, 1200).cumsum().round(2),
    }
    found = learn(rows.csv(day=days, **more), dict.fromkeys(["xray", *more], 0), time_column="day")
    assert [warning.split()[0] for warning in found.warnings] == ["'meter'"]


def with_importers(seed, rows):
    found = port(seed, rows)
    codes = np.random.default_rng(seed + 9).integers(0, 200, rows)
    return Rows(found.columns | {"importer": np.char.add("I", codes.astype(str))}, found.threat)


@pytest.mark.parametrize("named", [True, False])
def test_a_container_on_several_rows_counts_once(named):
    once, costs = with_importers(0, 700), COSTS | {"importer": 0}
    box = np.arange(700).repeat(np.random.default_rng(0).integers(1, 7, 700))
    lines = Rows({name: values[box] for name, values in once.columns.items()}, once.threat[box])
    data = lines.csv(container=box) if named else lines.csv()
    found, fitted = learn(data, costs), imported(data, costs)
    tested = cargosieve.backtest(policy_of(found), data, **CLASSES)
    assert found.report["rows"] == (700 if named else len(set(once.csv().splitlines()[1:])))
    assert found.frontier.policy(budget=15).metrics.detection < 0.6
    assert fitted.report["sensors"][2]["fitted_area"] == 0.5
    for warnings in (found.warnings, fitted.warnings, tested.warnings):
        assert any("one container filled several rows" in warning for warning in warnings)


def test_lines_that_differ_are_kept_in_one_fold():
    once = with_importers(0, 400)
    box = np.arange(400).repeat(4)
    price = np.random.default_rng(0).lognormal(size=1600)
    lines = Rows({"importer": once.columns["importer"][box], "price": price}, once.threat[box])
    found = learn(lines.csv(container=box), {"importer": 0, "price": 0})
    assert found.report["rows"] == 1600
    assert found.frontier.policy(budget=15).metrics.detection == pytest.approx(0.15)


def test_a_reading_taken_only_on_suspects_leads_to_selective(clean):
    rows = port(0)
    scanned = np.random.default_rng(9).random(1200) < np.where(rows.threat, 0.9, 0.1)
    data = rows.csv(xray=np.where(scanned, rows.columns["xray"], np.nan))
    tested = cargosieve.backtest(policy_of(clean), data, **CLASSES)
    for warnings in (learn(data).warnings, tested.warnings):
        assert "whether 'xray' was read at all goes with the finding" in warnings[0]
        assert "--selective" in warnings[0]


def test_many_threats_and_no_prior_get_a_warning_with_the_load_to_expect():
    found = learn(port(0, share=0.22).csv(), prior=None)
    policy = found.frontier.policy(budget=14)
    (warning,) = found.warnings
    held = float(warning.split("would hold ")[1].split("%")[0]) / 100
    assert policy.metrics.load["inspect"] == pytest.approx(0.1, abs=0.02)
    assert held == pytest.approx(0.78 * 0.1 + 0.22 * policy.metrics.detection, abs=0.02)
    assert "--prior" in warning
    assert learn(port(0, 6000, share=0.02).csv(), {"xray": 0}, prior=None).warnings == ()


def test_with_selective_a_reading_that_was_not_taken_earns_no_points():
    rows = port(0, 2400)
    scanned = np.random.default_rng(9).random(2400) < np.where(rows.threat, 0.9, 0.1)
    data = rows.csv(xray=np.where(scanned, rows.columns["xray"], np.nan))
    found = learn(data, selective=True)
    policy = found.frontier.policy(budget=20)
    tested = cargosieve.backtest(policy, port(1).csv(), **CLASSES)
    assert tested.cost.observed == pytest.approx(20, rel=0.3)
    assert policy.blanks["xray"].inspect_blank
    warnings = (
        found.warnings + cargosieve.backtest(policy, data, **CLASSES, selective=True).warnings
    )
    assert not any("--selective" in warning for warning in warnings)
