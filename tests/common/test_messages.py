import pytest

from cargosieve.common.messages import nearest

KNOWN = ["variability", "detection", "description", "false_alarm_rate", "xray", "prior", "per_hour"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("varaibility", "variability"),
        ("detecion", "detection"),
        ("Detections", "detection"),
        ("falseAlarmRate", "false_alarm_rate"),
        ("false_alarm", "false_alarm_rate"),
        ("x-ray", "xray"),
        ("proir", "prior"),
        ("availability", None),
        ("decision_id", None),
        ("destination", None),
        ("price", None),
        ("per_year", None),
    ],
)
def test_a_hint_is_given_only_for_a_likely_misspelling(typed, meant):
    assert nearest(typed, KNOWN) == meant
