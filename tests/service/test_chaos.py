import pytest

from benchmarks import chaos

pytestmark = pytest.mark.servers


def test_a_short_chaos_run_loses_repeats_and_changes_nothing(tmp_path):
    outcome = chaos.run(tmp_path, jobs=30, faults=6, seed=1, lease_seconds=2)
    assert outcome.accepted == 30
    assert len(outcome.faults) == 6
    assert outcome.record.replied > outcome.record.on_fallbacks > 0
    assert outcome.defects == 0, outcome
