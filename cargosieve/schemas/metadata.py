"""A request's `metadata`: the caller's own notes, which no solver reads."""

import json
from collections.abc import Mapping
from typing import Any

from marshmallow import ValidationError

from cargosieve.common import input_limits
from cargosieve.schemas import fields

_LARGEST_EXACT = 2**53


class Metadata(fields.Free):
    def __init__(self) -> None:
        about = "Your own notes, such as a ticket's number. The job shows them as they were sent."
        super().__init__({"type": "object", "additionalProperties": True}, about, allow_none=True)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if not isinstance(value, Mapping):
            raise ValidationError(f"must be an object, not {fields.described(value)}")
        try:
            text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
            size = len(text.encode())
        except (TypeError, ValueError):
            raise ValidationError("must hold only what JSON can") from None
        if size > input_limits.MAX_METADATA_SIZE:
            most = f"{input_limits.MAX_METADATA_SIZE:,}"
            raise ValidationError(f"is {size:,} bytes of JSON; the limit is {most}")
        return json.loads(text, parse_int=_exact)


def _exact(digits: str) -> int:
    if abs(int(digits)) > _LARGEST_EXACT:
        raise ValidationError("holds an integer that many clients would round; put it in quotes")
    return int(digits)
