"""What a fitted problem promises, against rows that it never saw."""

import numpy as np
import pytest

from cargosieve import backtest, solve_frontier
from tests.support.histories import classes, fit, history

FRESH = classes(6000, 6000)


def fresh_rows(draw):
    return history(FRESH, **draw(np.random.default_rng(999), FRESH))


def tried(draw, fresh, threats, seed, budget, options=None):
    result = fit(threats, options, **draw(np.random.default_rng(seed), threats))
    policy = solve_frontier(result.problem, tolerance=1e-4).frontier.policy(budget=budget)
    return result, backtest(policy, fresh, class_column="class", threat="bad")


def noise(random, threats):
    numbers = {f"n{number}": random.normal(size=len(threats)) for number in range(4)}
    return numbers | {"importer": [f"i{code}" for code in random.zipf(1.3, len(threats))]}


def known_laws(random, threats):
    origins = np.where(random.random(len(threats)) < 0.2 + 0.3 * threats, "far", "near")
    return {"a": random.normal(threats), "b": random.exponential(1 + threats), "origin": origins}


def importers(random, threats):
    """A long tail of importers, a tenth of whom send threats five times as often."""
    common = 1 / np.arange(1, 3001)
    risky = common * np.where(np.arange(3000) % 10 == 3, 5, 1)
    good, bad = (random.choice(3000, len(threats), p=p / p.sum()) for p in (common, risky))
    return {"importer": [f"i{code}" for code in np.where(threats, bad, good)]}


def twins(random, threats):
    reading = random.normal(threats)
    return {name: reading + random.normal(0, 0.2, len(threats)) for name in "ab"}


@pytest.mark.parametrize("sizes", [(300, 100), (2000, 60), (2000, 1000)])
def test_pure_noise_gives_a_frontier_on_the_diagonal(sizes):
    threats, gains = classes(*sizes), []
    for seed in range(6):
        problem = fit(threats, **noise(np.random.default_rng(seed), threats)).problem
        vertices = solve_frontier(problem).frontier
        gains.append(max(vertex.detection - vertex.cost for vertex in vertices))
    assert np.median(gains) < 1e-9
    assert np.mean(gains) < 0.02


@pytest.mark.parametrize(("draw", "least"), [(known_laws, 0.5), (importers, 0.2)])
def test_promises_hold_on_fresh_rows_and_are_worth_having(draw, least):
    fresh = fresh_rows(draw)
    runs = [tried(draw, fresh, classes(3000, 500), seed, 0.1)[1] for seed in range(6)]
    promised, observed = np.mean([(r.detection.promised, r.detection.observed) for r in runs], 0)
    assert -0.04 < promised - observed < 0.02
    assert observed > least
    assert np.mean([run.cost.observed for run in runs]) == pytest.approx(0.1, abs=0.012)
    assert not any(run.unreadable for run in runs)


def test_the_label_for_other_categories_expects_as_many_rows_as_come():
    threats = classes(2000, 300)
    [sensor] = fit(threats, **importers(np.random.default_rng(0), threats)).problem["sensors"]
    later = importers(np.random.default_rng(1), classes(50_000, 0))["importer"]
    unlisted = 1 - np.isin(later, sensor["labels"]).mean()
    assert sensor["probabilities"]["good"][-1] == pytest.approx(unlisted, abs=0.025)


def test_dependent_sensors_are_named_and_a_joint_table_mends_the_promise():
    fresh, threats = fresh_rows(twins), classes(4000, 2000)
    naive, broken = tried(twins, fresh, threats, 0, 0.1)
    assert naive.report["dependent"][0]["sensors"] == ["a", "b"]
    assert any("--joint" in warning for warning in naive.warnings)
    assert broken.cost.low > 0.13
    joined, kept = tried(twins, fresh, threats, 0, 0.1, {"joint": [["a", "b"]]})
    assert joined.warnings == ()
    assert kept.cost.observed == pytest.approx(0.1, abs=0.015)
    assert kept.detection.observed == pytest.approx(kept.detection.promised, abs=0.03)


def test_a_joint_table_finds_what_neither_sensor_tells_alone():
    def mismatch(random, threats):
        declared = random.random(len(threats)) < 0.5
        density = random.normal(4 * (declared ^ (threats == 1)))
        return {"declared": np.where(declared, "steel", "foam"), "density": density}

    options = {"joint": ["declared,density"]}
    _, run = tried(mismatch, fresh_rows(mismatch), classes(1000, 300), 0, 0.1, options)
    assert run.detection.observed > 0.9


def test_independent_sensors_draw_no_warning_but_many_weak_links_do():
    threats, random = classes(3000, 1000), np.random.default_rng(0)
    assert fit(threats, **known_laws(random, threats)).warnings == ()
    shared = random.normal(0, 0.45, len(threats))
    linked = fit(threats, **{f"s{n}": random.normal(threats) + shared for n in range(6)})
    [warning] = linked.warnings
    assert "off by more than chance" in warning
    assert "cargosieve learn" in warning
