"""Parameters that `make test` leaves to `make test-slow`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def seeds(count, quick):
    """`range(count)`, of which `make test` runs the first `quick`."""
    return [*range(quick), *map(slow, range(quick, count))]
