"""Says in words what an alert has seen."""

from cargosieve.common.arrays import Floats
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.messages import quoted
from cargosieve.monitoring.events import group_of
from cargosieve.monitoring.shortfall import Exams, audits_part
from cargosieve.monitoring.watches import LOAD, NULLS, SHARE, Watch


def drift(watch: Watch, counts: Floats, falling: bool, uses: int, label: str | None) -> str:
    """Describes one event's counts. A move has up to so many `uses`; `label` is an uncommon one."""
    count, events, least, most = counts.tolist()
    name, trials = quoted(watch.subject), f"{count:,.0f}"
    seen, expected = (x / max(count, 1) for x in (events, least if falling else most))
    bound = "no fewer than" if falling else "at most"
    if watch.code == NULLS:
        return (
            f"{name} was down for {_percent(seen)} of the {trials} containers that needed it. "
            "If it is out of service, mark it as down, to call up any fall-back: PUT "
            "/v1/deployments/NAME/outages, or `cargosieve outage NAME --down SENSOR`"
        )
    if watch.code == SHARE:
        return (
            f"stream {name} was {_percent(seen)} of {trials} containers, where "
            f"{_percent(expected)} was planned"
        )
    if watch.code == LOAD:
        promised = _percent(expected * uses)
        if most - least > 1e-6 * count:
            promised = f"{'at least' if falling else bound} {promised}"
        return (
            f"the load of {name} was {_percent(seen * uses)} over {trials} containers, where "
            f"{promised} was promised"
        )
    return (
        f"{_percent(seen)} of {trials} readings of {name} were "
        f"{_event(watch, None if falling else label)}, where the model allows "
        f"{bound} {_percent(expected)}"
    )


def shortfall(sums: Floats, audit: float) -> str:
    """Describes the sums of `Exams`, for a policy that audits this share."""
    exams, part = Exams(*sums.tolist()), float(audits_part(sums, audit))
    expected = exams.holdable * (1 - part) / max(part, 1e-9)
    return (
        f"{exams.exams_closed:,.0f} ordered exams turned up {_threats(exams.found)}, where the "
        f"{_threats(exams.audited_threats)} in the audits say that they held about {expected:,.0f}"
    )


def _event(watch: Watch, label: str | None) -> str:
    if not isinstance(watch.value, str):
        return f"{watch.value:.6g} or more"
    if watch.value != OTHER:
        return "blank" if watch.value == MISSING else quoted(watch.value)
    kind = "new or uncommon labels" if watch.group is None else "in one group of uncommon labels"
    is_example = label is not None and watch.group in (None, group_of(label))
    return f"{kind}, such as {quoted(label)}" if is_example else kind


def _threats(count: float) -> str:
    return f"{count:,.0f} threat{'s' * (round(count) != 1)}"


def _percent(rate: float) -> str:
    return f"{float(f'{100 * max(rate, 0):.3g}'):g}%"
