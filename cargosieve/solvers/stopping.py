"""The one place that decides whether a solve ended optimal, late or stuck."""

from dataclasses import replace
from typing import TypeVar

from cargosieve.results.result import Result

AnyResult = TypeVar("AnyResult", bound=Result)

# The precision of the linear programs. A gap that exceeds the tolerance by less is rounding.
_PRECISION = 1e-9

STALLED = "rounding or a lack of memory kept the gap from closing below {gap:.2g}"
NONE_YET = (
    "time ran out before any policy was found that keeps every limit, and before proof that there"
    " is none: raise time_limit, or loosen a limit"
)
UNPROVEN = (
    "No policy with the cuts that were tried keeps every limit, but one with finer cuts may:"
    " the limits are at the edge of what these sensors can do. Loosen one of them."
)
TOO_MANY_STATES = (
    "The gap is {gap:.2g}, since the states or the trees for a tolerance of {tolerance:.2g} do"
    " not fit in memory. To make room, set max_depth or leave sensors out."
)
TOO_MANY_CUTS = (
    "The gap is {gap:.2g}, over the tolerance of {tolerance:.2g}: the states or the finer"
    " cuts that would narrow it do not fit in memory. With several types, a longer time_limit"
    " may, and below a gap of 0.001 a tolerance of 0.0001 or more."
    " To make room, set max_depth, or use fewer sensors, labels or copies."
)


def held_to(
    tolerance: float,
    result: AnyResult,
    late: bool = False,
    advice: str = STALLED,
    size: float = 1.0,
) -> AnyResult:
    """Sets the `stop` of a result that has a policy, from its gap and whether time ran out.

    A solve that ends early with a wider gap is a `local_optimum`, and gets `advice` as a warning.
    Rounding is allowed for in proportion to the objective's `size`.
    """
    if result.gap <= tolerance + _PRECISION * size * (not late):
        return replace(result, stop="optimal", gap=min(result.gap, tolerance))
    if late:
        return replace(result, stop="time_limit")
    warnings = [advice.format(gap=result.gap, tolerance=tolerance)] if advice else []
    return replace(result, stop="local_optimum", warnings=(*result.warnings, *warnings))
