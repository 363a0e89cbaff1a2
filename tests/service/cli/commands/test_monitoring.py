"""How the verb `report` words a report."""

import pytest

from service.cli.commands import monitoring


@pytest.mark.parametrize(
    ("verdict", "words"),
    [
        ({"departure": None}, "within chance"),
        ({"departure": None, "leaning": "lower"}, "below the promise, but not yet certain"),
        ({"departure": "lower"}, "WORSE than promised"),
    ],
)
def test_a_figure_has_one_of_three_verdicts(verdict, words):
    figure = {"promised": 0.826, "observed": 0.63, "low": 0.54, "high": 0.71} | verdict
    assert monitoring._row("Detection", figure, ".0%", True)[-1] == words


def test_what_did_not_go_as_ordered_is_listed():
    spell = {"from": "2031-03-01T08:00:00Z", "to": None, "key": "ana"}
    report = {"name": "north", "overrides": 1200, "reversals": 0, "unrecorded": [spell]}
    off, outage, overrides = monitoring._irregularities(
        report | {"outages": [{"down": ["xray"], "containers": 40}]}
    )
    assert (off.split(" at ")[0], off[-12:]) == ("ana turned the record off", "s still off.")
    assert outage == "With 'xray' down: 40, held to the fall-back's promise."
    assert "not done: 1,200. `cargosieve decisions north --overridden`" in overrides
