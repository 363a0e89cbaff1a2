import pytest

from cargosieve.common import input_limits
from cargosieve.schemas import load_policy
from service.store.policies import pack_policy, unpack_policy
from tests.support.gate import GONE, assert_refused, situated

FIGURES = {"cost": 0, "detection": 0, "false_alarm_rate": 0, "time": 0}
BY_DAY = {"stream": "trusted", "shift": "day", "share": 0.5, "threats": 0.1, "prior": 0.01}
BY_DAY |= {"metrics": FIGURES | {"load": {"release": 1}, "detection_by_type": {"bad": 0}}}


def test_format_3_loads_dumps_and_is_stored_unchanged():
    document = situated({"/situations": [BY_DAY]})
    loaded = load_policy(document)
    assert loaded.to_dict() == document
    assert unpack_policy(pack_policy(loaded)) == loaded


def test_each_situation_is_rescaled_by_itself():
    loaded = load_policy(situated({"/trees/0/weight": 0.998, "/trees/2/weight": 0.104}))
    assert [t.weight for t in loaded.trees] == pytest.approx([1, 0.9 / 1.004, 0.104 / 1.004, 1])


def test_a_tree_with_no_when_counts_in_every_situation():
    trees = [{"weight": 0.75, "root": 0, "when": {"shift": shift}} for shift in ("day", "night")]
    document = situated({"/trees": [*trees, {"weight": 0.25, "root": 3}]})
    assert load_policy(document).to_dict() == document
    document["trees"][1]["weight"] = 0.752
    assert_refused(load_policy, document, "/trees", "shift 'night' cannot be rescaled")


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"/trees/2/weight": 0.5}, "/trees", "stream 'trusted' in shift 'night' add up to 1.4"),
        (
            {"/trees/3/when/shift": "day"},
            "/trees",
            "no tree serves stream 'listed' in shift 'night'",
        ),
        ({"/trees/0/when/stream": 7}, "/trees/0/when/stream", "text"),
        ({"/trees/0/when": "day"}, "/trees/0/when", "an object"),
        ({"/format": 2}, "/format", "must be 3"),
        ({"/situations": [BY_DAY, BY_DAY]}, "/situations/1", "listed twice"),
        ({"/situations": [BY_DAY | {"shift": "dya"}]}, "/situations/0/shift", "mean 'day'"),
        ({"/situations": [BY_DAY | {"shift": None}]}, "/situations/0/shift", "is required"),
        ({"/situations": [BY_DAY], "/situations/0/prior": GONE}, "/situations/0/prior", "required"),
    ],
)
def test_a_policy_that_misses_or_muddles_a_situation_is_refused(changes, pointer, words):
    assert_refused(load_policy, situated(changes), pointer, words)


def test_more_shifts_than_a_port_may_have_are_refused():
    shifts = range(input_limits.MAX_SHIFTS + 1)
    trees = [{"weight": 1, "root": 0, "when": {"shift": str(n)}} for n in shifts]
    assert_refused(load_policy, situated({"/trees": trees}), "/trees", "the limit is 24")
