"""Query strings, read as strictly as bodies: a misspelt parameter is refused, never ignored."""

import re
from copy import copy
from functools import cache
from typing import Any

from flask import request
from marshmallow import Schema, fields

from cargosieve.common.messages import pointer
from cargosieve.errors import InputError
from cargosieve.schemas import load

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A)
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def load_query(schema: Schema, format: str | None = None) -> Any:
    """Validates the query string. `format` is the path's suffix, as in `/policy.svg`, if any."""
    if not request.query_string and format is None:
        return copy(_defaults(schema))
    values: dict[str, object] = {} if format is None else {"format": format}
    for name, texts in request.args.lists():
        if isinstance(field := schema.fields.get(name), fields.List):
            values[name] = texts
        elif len(texts) > 1 or name in values:
            raise InputError("is given more than once; give it once", pointer(name))
        else:
            values[name] = typed(field, texts[0])
    return load(schema, values)


@cache
def _defaults(schema: Schema) -> Any:
    return load(schema, {})


def typed(field: object, text: str) -> object:
    """Converts `text` to the field's JSON type, or returns it unchanged for the field to refuse."""
    # An exponent's plus sign arrives as a space where the client did not escape it.
    if isinstance(field, fields.Number) and _NUMBER.fullmatch(number := text.replace("e ", "e+")):
        return float(number)
    if isinstance(field, fields.Boolean):
        return _FLAGS.get(text.lower(), text)
    return text
