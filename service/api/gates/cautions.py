"""The warnings about a deployment's next version, which `preview` gives before it is made."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from sqlalchemy import Connection

from cargosieve.common.messages import listed, quoted
from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.rendering.notation import is_weighted, ranged
from cargosieve.trees.fallbacks import NO_FALLBACK, in_words
from service.api.gates.outages import outage_warnings
from service.store import deployments, jobs, outages, results
from service.store.deployments import Source
from service.store.job_record import NotFoundError
from service.store.policies import unpack_policy

# Warn if detection drops by this much, or to below this fraction of the live version's.
_WARNING_DROP, _WARNING_RATIO = 0.1, 0.5


def warnings_for(connection: Connection, name: str, source: Source) -> list[str]:
    checks = (_of_detection, _of_outages, _of_stations, _of_name)
    return [warning for check in checks for warning in check(connection, name, source)]


def _of_detection(connection: Connection, name: str, source: Source) -> Iterator[str]:
    with suppress(NotFoundError):
        live = deployments.get(connection, name)
        before, after = live.metrics["detection"], source.metrics["detection"]
        if not live.retired_at and (
            before - after >= _WARNING_DROP or after < _WARNING_RATIO * before
        ):
            found = f"detects {ranged(source.metrics)} of threats, far fewer"
            if is_weighted(source.metrics):
                found = f"stops {ranged(source.metrics)} of the harm, far less"
            yield f"this policy {found} than the {ranged(live.metrics)} of version {live.version}"


def _of_outages(connection: Connection, name: str, source: Source) -> Iterator[str]:
    for own in source.metrics.get("outages_without_fallback", ()):
        yield f"with {in_words(own)}, no policy keeps the limits. {NO_FALLBACK}"
    if down := outages.current(connection, name):
        yield from outage_warnings(unpack_policy(source.policy), down)


def _of_stations(connection: Connection, name: str, source: Source) -> Iterator[str]:
    """The job's warnings about the stations that the policy crowds. An overload always has one."""
    said: list[str] = []
    with suppress(NotFoundError):
        summary = results.summary(connection, jobs.get(connection, source.job_id))
        said = json.loads(summary).get("warnings", [])
    for station, queue in (source.metrics.get("queues") or {}).items():
        if (used := queue["utilization"]) is not None and used <= USUAL_UTILIZATION:
            continue
        if own := [warning for warning in said if quoted(station) in warning]:
            yield from own
        elif used is None or used >= 1:
            yield f"the policy needs more than {quoted(station)} can take, so its queue has no end"


def _of_name(connection: Connection, name: str, source: Source) -> Iterator[str]:
    """Warns of a second gate whose name differs from a live one's only in case or punctuation."""
    live = deployments.live_names(connection)
    if name not in live and (alike := [n for n in live if _letters(n) == _letters(name)]):
        yield f"{listed(alike)} is live already; {quoted(name)} is another gate, and replaces none"


def _letters(name: str) -> str:
    """A name's runs of letters and of digits, so that gate-1-2 is not gate-12."""
    return re.sub(r"(?<=\d)[\W_]+(?=\d)|([\W_]+)", lambda gap: "" if gap[1] else " ", name).lower()
