import pytest

from cargosieve.solvers import warming


@pytest.fixture(autouse=True)
def _on_any_machine(ticking_clock, monkeypatch):
    """Kernels are never interpreted, which would ignore deadlines whenever the cache is cold."""
    monkeypatch.setattr(warming, "INTERPRETED_SECONDS", 0)
