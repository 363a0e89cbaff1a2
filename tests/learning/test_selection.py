"""Forward selection of stages, among many cheap columns."""

import numpy as np

from cargosieve.common.monitor import Monitor
from cargosieve.learning import boosting, selection
from cargosieve.learning.arguments import learn_document, local_request
from cargosieve.learning.history import read_history
from cargosieve.learning.scores import Training
from cargosieve.problems.tabulation import tabulate
from tests.support.simulated import Rows, options


def selection_of(columns, threat, costs, may_boost=False):
    given = options(costs=dict.fromkeys(columns, 1) | costs)
    document = learn_document(None, given.pop("inspection_cost"), **given)
    request = local_request(document, Rows(columns, threat).csv(), {})
    model, names = tabulate(request.problem), list(columns)
    training = Training(names, read_history(request).sample, Monitor())
    prices = np.array([[move.cost for move in model.moves]], float)
    return selection.Selection(model, prices, training, may_boost, frozenset())


def stages_of(columns, *given, **more):
    names, stages = list(columns), selection_of(columns, *given, **more).stages()
    return [{names[sensor] for sensor in stage} for stage in stages]


def flags(rng, count, rows):
    return {f"flag{n}": np.where(rng.random(rows) < 0.2, "yes", "no") for n in range(count)}


def among_idle_columns(seed):
    rng = np.random.default_rng(seed)
    threat = rng.random(600) < 0.2
    columns = flags(rng, 30, 600) | {"assay": rng.normal(2.5 * threat)}
    return selection_of(columns, threat, {"assay": 25})


def test_the_correction_for_multiplicity_halves_the_columns_picked_for_luck(monkeypatch):
    selections, assay = list(map(among_idle_columns, range(6))), frozenset([30])

    def idle_columns_picked():
        found = [each.stages() for each in selections]
        assert all(assay in stages for stages in found)
        return sum(len(frozenset().union(*stages) - assay) for stages in found)

    corrected = idle_columns_picked()
    monkeypatch.setattr(selection, "_prior_log_odds_against", lambda gains, chosen: 0.0)
    assert 2 * corrected < idle_columns_picked()


def test_any_of_the_first_cheap_columns_can_screen_alone_for_a_costly_one():
    rng = np.random.default_rng(0)
    threat = rng.random(2000) < 0.2
    columns = {f"cheap{n}": rng.normal((0.9 - 0.1 * n) * threat) for n in range(5)}
    stages = stages_of(columns | {"assay": rng.normal(3 * threat)}, threat, {"assay": 25})
    assert {"cheap1"} in stages
    assert {"cheap1", "assay"} in stages


def test_trees_try_a_shortlist_of_many_columns_and_still_find_an_interaction(monkeypatch):
    rng, trials, quick_loss = np.random.default_rng(0), [], boosting.quick_loss
    monkeypatch.setattr(boosting, "quick_loss", lambda *all: trials.append(1) or quick_loss(*all))
    columns = {f"c{n}": rng.normal(size=1200).round(2) for n in range(40)}
    odds = -2 + columns["c7"] + 3 * (columns["c7"] > 0) * np.sign(columns["c30"]) * columns["c7"]
    threat = rng.random(1200) < 1 / (1 + np.exp(-odds))
    assert {"c7", "c30"} in stages_of(columns, threat, {}, may_boost=True)
    assert 0 < len(trials) < 80
