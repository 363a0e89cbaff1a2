"""The query parameters that select records: a period, a version, a stream and a shift."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from flask import request
from marshmallow import ValidationError, fields

from cargosieve.schemas import StrictSchema
from cargosieve.schemas.fields import Count, Name
from service.store.deployments import LAST_VERSION
from service.store.records.rows import Period

_DAY = r"\d{4}-\d\d-\d\d"
_DAY_IN_ZONE = re.compile(rf"({_DAY}) ?(Z|[+-]\d\d(?::?\d\d)?)?")
_TIME_OR_ZONE = re.compile(rf"({_DAY}) ((?!00:?00|00$)(?:0\d|1[0-4])(?::?(?:00|30|45))?)")
_EARLIEST, _LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)


class _Moment(fields.String):
    """A timestamp field. A date means the start of that day in its zone or UTC, plus `days`."""

    def __init__(self, doc: str, days: int, **options: Any) -> None:
        super().__init__(metadata={"description": doc, "example": "2031-03-01"}, **options)
        self._days = days

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if not isinstance(value, str):
            raise ValidationError("must be text, such as 2031-03-01")
        # An offset's plus sign arrives as a space where the client did not escape it.
        text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$", r"\1+\2", value.strip().upper())
        if (two := _TIME_OR_ZONE.fullmatch(text)) and f"{two[1]}+".encode() in request.query_string:
            raise ValidationError(
                f"could be a time or a zone; write {two[1]}T{two[2]}Z or {two[1]}%2B{two[2]}"
            )
        if day := _DAY_IN_ZONE.fullmatch(text):
            text = f"{day[1]}T00:00{day[2] or ''}"
        try:
            moment = datetime.fromisoformat(text if re.match(f"{_DAY}[T _]", text) else "")
        except ValueError:
            raise ValidationError(
                "must look like 2031-03-01, 2031-03-01+02:00 or 2031-03-01T06:00:00Z"
            ) from None
        moment = min(max(moment.replace(tzinfo=moment.tzinfo or UTC), _EARLIEST), _LATEST)
        return moment.astimezone(UTC) + timedelta(self._days if day else 0)


class PeriodFields(StrictSchema):
    """Query fields whose `from` and `to` load as one `period`."""

    start = _Moment(
        "From this time, or this day in UTC or in a zone, as in 2031-03-01+02:00.",
        0,
        data_key="from",
    )
    end = _Moment("Before this time, or up to the end of this day.", 1, data_key="to")
    version = Count(1, LAST_VERSION)
    stream = Name("Only this stream's visits.")
    shift = Name("Only this shift's visits.")

    def build(self, **values: Any) -> dict[str, Any]:
        period = Period(values.pop("start", None), values.pop("end", None))
        if period.start and period.end and period.end < period.start:
            raise ValidationError({"to": ["is before 'from'"]})
        return values | {"period": period}
