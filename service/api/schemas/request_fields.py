"""Fields that several request bodies have."""

import re
from typing import Any

from marshmallow import fields, validate

from cargosieve.common import input_limits
from cargosieve.schemas.fields import Items, as_list, checked_name


class Note(fields.String):
    """A free-text field. Unlike a name, it may be blank or have several lines."""

    def __init__(self, doc: str) -> None:
        longest = validate.Length(max=input_limits.MAX_NOTE_LENGTH)
        super().__init__(allow_none=True, validate=longest, metadata={"description": doc})

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        flat = (re.sub("[ \t\r\n]", "-", value) or "-") if isinstance(value, str) else value
        checked_name(flat, input_limits.MAX_NOTE_LENGTH)
        return str(value)


class SeparateItems(Items):
    """A list whose items the view validates one by one, so one bad item fails only itself."""

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        return as_list(value, self.most)
