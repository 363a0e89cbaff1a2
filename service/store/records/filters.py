"""The conditions that select recorded decisions, as SQL."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, exists, false, func, select, tuple_

from cargosieve.errors import InputError
from cargosieve.problems.problem import RELEASE
from cargosieve.routing import container_key
from service.store.clock import Timestamp
from service.store.records import arrivals
from service.store.records.rows import DONE, D, Period, is_latest, same_visit
from service.store.tables import findings

UNINDEXED_TIME = func.coalesce(D.time, D.time, type_=Timestamp)
OVERRIDDEN = func.coalesce(DONE.element != D.action, false()) & is_latest()
"""The condition that a decision stands, and that something else was reported as done."""

_EQUAL = ("id", "version", "container", "visit", "action", "stream", "shift")


class Filters(NamedTuple):
    """Conditions on decisions. `container` and `visit` are ids normalized as for routing."""

    period: Period = Period()
    id: str | None = None
    version: int | None = None
    container: str | None = None
    visit: str | None = None
    search: str | None = None
    action: str | None = None
    audit: bool | None = None
    awaiting: bool | None = None
    stream: str | None = None
    shift: str | None = None
    rerouted: bool | None = None
    overridden: bool | None = None
    reversed: bool | None = None

    @property
    def indexed(self) -> bool:
        """Whether an index finds the matches, which then have to be sorted."""
        return bool(self.id or self.container or self.overridden)

    @property
    def time(self) -> ColumnElement[datetime]:
        """The time column. Its index is hidden if there is a better one, or it might be scanned."""
        return UNINDEXED_TIME if self.indexed else D.time

    def conditions(
        self, name: str, time: ColumnElement[datetime] | None = None
    ) -> list[ColumnElement[bool]]:
        found = [D.name == name, *self.period.holds(self.time if time is None else time)]
        found += [D[f] == value for f in _EQUAL if (value := getattr(self, f)) is not None]
        awaiting = (D.action != RELEASE) & ~exists().where(*same_visit(findings)) & is_latest()
        for wanted, holds in (
            (self.audit, D.audit),
            (self.awaiting, awaiting),
            (self.rerouted, arrivals.IS_REROUTED),
            (self.overridden, OVERRIDDEN),
        ):
            if wanted is not None:
                found.append(holds if wanted else ~holds)
        if self.reversed is not None:
            found.append(D.reversed if self.reversed else D.reversed.is_(None))
        if self.overridden:
            own = findings.alias("own").c
            done = select(own.container, own.visit).where(own.name == name, own.action.is_not(None))
            found.append(tuple_(D.container, D.visit).in_(done))
        return found if self.search is None else [*found, _containing(self.search)]


def _containing(text: str) -> ColumnElement[bool]:
    """The condition that `text` is a decision's id, or a part of its container's or its visit's."""
    found = D.visit.icontains(text.strip(), autoescape=True) | (D.id == text.strip())
    with suppress(InputError):  # It has no letter or digit, so no container's id holds it.
        found |= D.container.contains(container_key(text))
    return found
