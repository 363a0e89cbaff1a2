"""The line of text that says how a solve ended."""

from collections.abc import Mapping
from typing import Any

_STOPS = {
    "optimal": "Optimal",
    "time_limit": "Stopped at the time limit",
    "local_optimum": "A local optimum",
}
_SCOPE = "The gap is to the best policy for the sensors' figures, and not how sure those are."


def status_line(result: Mapping[str, Any]) -> str:
    seconds = f"{result['stats'].get('seconds', 0):.3g} s"
    if result["stop"] == "infeasible":
        return f"Infeasible, found in {seconds}."
    if result["stop"] == "learned":
        return f"Learned in {seconds}."
    stop = _STOPS.get(result["stop"], result["stop"])
    return f"{stop}: gap {result['gap']:.2g}, in {seconds}. {_SCOPE}"
