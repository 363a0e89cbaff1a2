"""`learn` and `backtest` on invented selective records. `benchmarks/selective.py` has more runs."""

import json
from dataclasses import replace

import numpy as np
import pytest

import cargosieve
from cargosieve.errors import InputError
from cargosieve.learning import sample
from cargosieve.trees import packing
from tests.support import selective, simulated
from tests.support.selective import CLASSES, COSTS, options, record
from tests.support.simulated import Rows, Truth

ROWS = 8000
FRESH = selective.traffic(99, 60_000)
AUDITED = record(1, ROWS, audit=0.05)


@pytest.fixture(autouse=True, scope="module")
def few_folds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "_FOLDS", ((np.inf, 3),))
        yield


@pytest.fixture(scope="module")
def audited():
    return cargosieve.learn(AUDITED, **options())


def assert_promises_hold(result):
    truth = Truth(FRESH)
    for budget in (5, 20):
        policy = result.frontier.policy(budget=budget)
        true = truth.figures(policy)
        assert true["detection"] > 3 * true["cost"] / simulated.INSPECTION
        for name, ends in policy.metrics.intervals.items():
            assert ends["low"] <= true[name] <= ends["high"]


def width(result):
    return np.ptp(list(result.frontier.policy(budget=10).metrics.intervals["detection"].values()))


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_an_audited_record_is_promised_what_all_traffic_shows(audited):
    assert_promises_hold(audited)
    report = json.loads(json.dumps(audited.to_dict(), allow_nan=False))["report"]
    assert (
        report["rows"]
        == ROWS
        == sum(report[n] for n in ("harmless", "threats", "rows_without_class"))
    )
    assert report["overlap"]["unknown_share"] == 0
    assert width(audited) < 0.5
    assert [warning for warning in audited.warnings if "with no prior" not in warning] == []


def test_a_reading_that_was_not_taken_earns_no_points(audited):
    terms = [term for score in audited.frontier.forest.scores for term in score.terms]
    cases = [case for term in terms if term.source == "xray" for case in term.cases]
    assert any(case.points for case in cases)
    assert not any(case.points for case in cases if case.labels)
    assert {event["sensor"] for event in audited.report["reference"]["events"]} == {"risk", "gamma"}


def test_with_no_audit_the_interval_holds_whatever_the_unopened_were():
    result = cargosieve.learn(record(1, ROWS, audit=0), **options(audit_column=None))
    assert_promises_hold(result)
    overlap = result.report["overlap"]
    assert 0.8 < overlap["unknown_share"] < 0.97
    assert width(result) > 0.8
    assert warned(result, f"about {overlap['audits_needed']:,} would narrow it")
    assert warned(result, "'xray' was never read")


def test_audits_expose_a_clue_that_is_not_on_file():
    result = cargosieve.learn(record(2, ROWS, audit=0.05, clue=True), **options())
    assert_promises_hold(result)
    assert warned(result, "not on file")


def test_audits_that_were_opened_unread_show_nothing_of_that_sensor(audited):
    result = cargosieve.learn(record(1, ROWS, audit=0.05, audits_read=False), **options())
    assert_promises_hold(result)
    assert warned(result, "'xray' was never read")


def test_the_order_of_the_rows_changes_nothing(audited):
    header, *lines = AUDITED.split(b"\n")
    again = cargosieve.learn(b"\n".join([header, *lines[::-1]]), **options())
    assert again.to_dict()["vertices"] == audited.to_dict()["vertices"]


@pytest.mark.parametrize("audit", [0.05, 0])
def test_a_backtest_on_a_selective_record_brackets_the_truth(audited, audit):
    policy = audited.frontier.policy(budget=10)
    seen = cargosieve.backtest(policy, record(3, 30_000, audit=audit), **CLASSES)
    for name, true in Truth(FRESH).figures(policy).items():
        assert getattr(seen, name).low <= true <= getattr(seen, name).high
    assert (seen.detection.high - seen.detection.low < 0.3) == bool(audit)
    assert warned(seen, "cannot show detection") != bool(audit)
    assert json.loads(json.dumps(seen.to_dict()))["detection"]["agrees"]
    assert (seen.rows, seen.unreadable) == (30_000, {})


def valued(seed, count):
    """A fraud's harm grows with the declared value, which says nothing of whether it is one."""
    rows, rng = selective.traffic(seed, count), np.random.default_rng(seed + 50)
    value = np.exp(rng.normal(size=count)).round(3)
    harm = (value * np.exp(rng.normal(0, 0.3, count))).round(3) * rows.threat
    return Rows(rows.columns | {"value": value}, rows.threat).csv(duty=harm)


@pytest.mark.parametrize("limits", [None, {"load": {"xray": 0.02}}])
def test_a_policy_goes_after_the_harm_and_its_loads_count_containers(limits):
    given = simulated.options(costs=COSTS | {"value": 0}, model="scorecard", limits=limits)
    result = cargosieve.learn(valued(1, 3500), harm_column="duty", prior=0.04, audit=0.01, **given)
    policy = result.frontier.policy(budget=12)
    metrics, classes = policy.metrics, {"class_column": "threat", "threat": 1}
    assert metrics.detection > metrics.detection_by_count + 0.08
    assert metrics.cost == pytest.approx(12)
    curve = np.interp(12, result.frontier.cost, result.frontier.detection)
    assert metrics.detection == pytest.approx(curve)
    assert [tree.weight for tree in policy.trees if tree.audit] == [0.01]
    shown = str(policy), result.render(budget=12), result.frontier.render("svg")
    assert all("harm stopped" in each.lower() for each in shown)
    assert result.summary()["weighted"]
    seen = cargosieve.backtest(policy, valued(2, 20_000), harm_column="duty", **classes)
    ends = metrics.intervals["detection"]
    assert ends["low"] < seen.detection.observed < ends["high"]
    assert seen.detection.observed > seen.detection_by_count.observed + 0.08
    assert seen.load["inspect"]["observed"] == pytest.approx(metrics.load["inspect"], rel=0.2)
    assert cargosieve.load_policy(json.loads(policy.render("json"))) == policy
    stored = packing.StoredModel(result.frontier.model, result.frontier.forest)
    model, forest, _ = packing.unpack_model(packing.pack_model(stored))[:3]
    assert replace(result.frontier, model=model, forest=forest).policy(budget=12) == policy
    by_count = cargosieve.backtest(policy, valued(2, 500), **classes)
    assert by_count.detection.promised == metrics.detection_by_count


def small(finding="drugs,clean,", audit="1,1,0", xray="1,2,", duty="5,0,"):
    columns = [each.split(",") for each in (finding, audit, xray, duty)]
    lines = [f"{n},{n % 7}," + ",".join(each[n % 3] for each in columns) for n in range(60)]
    return "\n".join(["risk,gamma,finding,audit,xray,duty", *lines]).encode()


@pytest.mark.parametrize(
    ("data", "given", "pointer", "words"),
    [
        (small(), {"selective": False}, "/audit_column", "needs --selective"),
        (small(), {"audit_column": "drawn"}, "/audit_column", "drawn"),
        (small(), {"audit_column": "gamma"}, "/audit_column", "column of its own"),
        (small(audit="1,maybe,0"), {}, "/audit_column", "marks no audit"),
        (small(audit="0,0,1"), {}, "/audit_column", "have no finding"),
        (small(finding="drugs,,"), {}, "/class_column", "opened and found harmless"),
        (small(finding="clean,clean,"), {}, "/threat", "no row is a threat"),
        (small(), {"harmless": ["", "clean"]}, "/harmless", "was not opened"),
        (small(xray=",,"), {}, "/costs", "too few readings of 'xray'"),
        (small(duty="-5,0,"), {"harm_column": "duty"}, "/harm_column", "is no harm"),
        (small(duty="0,3,"), {"harm_column": "duty"}, "/harm_column", "no threat has a harm"),
        (small(duty="much,3,"), {"harm_column": "duty"}, "/harm_column", "much"),
    ],
)
def test_a_record_that_cannot_be_learned_from_is_refused_with_the_cause(
    data, given, pointer, words
):
    with pytest.raises(InputError) as caught:
        cargosieve.learn(data, **options(**given))
    assert caught.value.errors[0].pointer == pointer
    assert words in caught.value.errors[0].detail
