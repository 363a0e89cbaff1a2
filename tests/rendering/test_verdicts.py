"""Whether an observed figure keeps its promise, in words."""

import pytest

from cargosieve.rendering.verdicts import add_verdicts

BELOW = {"promised": 0.8, "observed": 0.6, "low": 0.5, "high": 0.7}


@pytest.mark.parametrize(
    ("name", "more", "words", "worse"),
    [
        ("detection", {"agrees": False}, "worse than promised", True),
        ("cost", {"agrees": False}, "better than promised", False),
        ("cost", {"agrees": False, "promised": 0.4}, "worse than promised", True),
        ("detection", {"agrees": True, "promised": 0.6}, "as promised", False),
        ("detection", {"agrees": None, "promised": None}, "", False),
        ("caught", {"departure": "lower"}, "worse than promised", True),
        ("cost", {"departure": None, "low": None, "high": None}, "", False),
        (
            "false_alarm_rate",
            {"departure": None, "promised_for_shifts": 0.65},
            "within chance of 65%, the promise for these shifts",
            False,
        ),
    ],
)
def test_a_figure_gets_its_verdict(name, more, words, worse):
    document = {name: BELOW | more, "load": {"xray": BELOW | {"departure": "lower"}}}
    add_verdicts(document)
    assert (document[name]["verdict"], document[name]["worse"]) == (words, worse)
    assert document["load"]["xray"]["verdict"] == "lower than promised"
