"""Cursor pagination. A cursor marks a place in the order, so inserts and deletes shift no page."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from marshmallow import Schema, ValidationError, fields

from cargosieve.common import input_limits
from cargosieve.schemas import StrictSchema
from cargosieve.schemas.fields import Count

Item = TypeVar("Item")


class Limit(Count):
    """A page size. Larger values are clamped to `most`, so a client need not know the limit."""

    def __init__(self, default: int, most: int) -> None:
        about = f"The most items to give; a page holds up to {most:,}."
        super().__init__(1, 2**53, about, load_default=default)
        self.most = most

    def _deserialize(self, value: Any, *args: Any, **options: Any) -> int:
        return min(super()._deserialize(value, *args, **options), self.most)


class Cursor(fields.String):
    def __init__(self, pattern: str = "[0-9]{1,18}", read: Callable[[str], Any] = int) -> None:
        about = {"description": "The `next` of the page before.", "pattern": f"^{pattern}$"}
        super().__init__(metadata=about)
        self._pattern, self._read = pattern, read

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if not re.fullmatch(self._pattern, value):
            raise ValidationError("is not a cursor of this list; use the `next` of an earlier page")
        return self._read(value)


class PageQuery(StrictSchema):
    limit = Limit(100, input_limits.MAX_PAGE_ITEMS)
    cursor = Cursor()


def split(
    found: Sequence[Item], limit: int, cursor_after: Callable[[Item], object]
) -> tuple[Sequence[Item], str | None]:
    """Returns a page and the next page's cursor. Fetch `limit + 1` items for `found`."""
    return found[:limit], str(cursor_after(found[limit - 1])) if len(found) > limit else None


def page_of(item: type[Schema]) -> type[Schema]:
    """Builds the schema of a page of `item`."""
    about = {"description": "The cursor of the next page, or null on the last."}
    parts: dict[str, Any] = {
        "items": fields.List(fields.Nested(item), required=True),
        "next": fields.String(required=True, allow_none=True, metadata=about),
    }
    return Schema.from_dict(parts, name=f"{item.__name__.removesuffix('Schema')}Page")
