"""Shorthand for the fields of response schemas."""

from collections.abc import Iterable
from typing import Any

from marshmallow import Schema, fields, validate


def always(about: str | None = None, *, null: bool = False) -> dict[str, Any]:
    return sometimes(about, null=null) | {"required": True}


def sometimes(about: str | None = None, *, null: bool = False) -> dict[str, Any]:
    return {"allow_none": null, "metadata": {"description": about} if about else {}}


def one_of(choices: Iterable[str]) -> fields.String:
    return fields.String(required=True, validate=validate.OneOf(list(choices)))


def list_of(schema: type[Schema], **options: Any) -> fields.List[Any]:
    return fields.List(fields.Nested(schema), **options)
