"""Recognizes a table that was taken from a deployment's record, by the times of its first rows."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from sqlalchemy import Connection, exists, select

from service.store.records.rows import D, Period
from service.store.tables import deployments

_MILLISECOND = timedelta(milliseconds=1)


def of_preview(connection: Connection, preview: Mapping[str, Any]) -> list[str]:
    """The deployments that made a decision at each time in the sample, to the millisecond."""
    places = {column["name"]: place for place, column in enumerate(preview["columns"])}
    if (place := places.get("visit time", places.get("time"))) is None:
        return []
    try:
        times = {datetime.strptime(r[place], "%Y-%m-%dT%H:%M:%S.%f%z") for r in preview["sample"]}
        moments = [Period(time, time + _MILLISECOND) for time in (t.astimezone(UTC) for t in times)]
    except (ValueError, OverflowError):
        return []
    if not moments:
        return []
    decided = (exists().where(deployments.c.name == D.name, *m.holds(D.time)) for m in moments)
    return list(connection.scalars(select(deployments.c.name).where(*decided)))
