"""The query parameters that select records: a period, a version, a stream and a shift."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from marshmallow import ValidationError, fields

from cargosieve.schemas import StrictSchema
from cargosieve.schemas.fields import Count, Name
from service.store.deployments import LAST_VERSION
from service.store.records.rows import Period

_DAY = r"\d{4}-\d\d-\d\d"
_EARLIEST, _LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)


class _Moment(fields.String):
    """A timestamp field. A bare date means the start of that day in UTC, plus `days`."""

    def __init__(self, doc: str, days: int, **options: Any) -> None:
        super().__init__(metadata={"description": doc, "example": "2031-03-01"}, **options)
        self._days = days

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        # An offset's plus sign arrives as a space where the client did not escape it.
        text = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", value.strip().upper())
        try:
            moment = datetime.fromisoformat(text if re.match(_DAY, text) else "")
        except ValueError:
            raise ValidationError("must look like 2031-03-01 or 2031-03-01T06:00:00Z") from None
        moment = min(max(moment.replace(tzinfo=moment.tzinfo or UTC), _EARLIEST), _LATEST)
        return moment.astimezone(UTC) + timedelta(self._days if re.fullmatch(_DAY, text) else 0)


class PeriodFields(StrictSchema):
    """Query fields whose `from` and `to` load as one `period`."""

    start = _Moment("From this time, or this day in UTC.", 0, data_key="from")
    end = _Moment("Before this time, or up to the end of this day.", 1, data_key="to")
    version = Count(1, LAST_VERSION)
    stream = Name("Only this stream's visits.")
    shift = Name("Only this shift's visits.")

    def build(self, **values: Any) -> dict[str, Any]:
        period = Period(values.pop("start", None), values.pop("end", None))
        if period.start and period.end and period.end < period.start:
            raise ValidationError({"to": ["is before 'from'"]})
        return values | {"period": period}
