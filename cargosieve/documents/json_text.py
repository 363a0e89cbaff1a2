"""JSON, without the leniency of the standard library's parser."""

import json
import re

from cargosieve.common.input_limits import MAX_INTEGER_DIGITS, MAX_NESTING
from cargosieve.documents import values
from cargosieve.documents.errors import TOO_DEEP, MalformedError, pasting_fault
from cargosieve.errors import InputError

_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"')
_COMMA = re.compile(r",\s*")
_STRICT = json.JSONDecoder(object_pairs_hook=values.mapping, parse_int=values.integer)
_ITEM_BY_ITEM = json.JSONDecoder(
    object_pairs_hook=values.mapping,
    parse_int=lambda digits: (int if len(digits) <= MAX_INTEGER_DIGITS else float)(digits),
)


def parse_json(text: str, *, finite: bool = True) -> object:
    try:
        document = (_STRICT if finite else _ITEM_BY_ITEM).decode(text)
    except json.JSONDecodeError as error:
        raise _refusal(error) from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    values.check(document, finite=finite)
    return document


def _refusal(error: json.JSONDecodeError) -> InputError:
    """The error for bad JSON, made the same on every Python: 3.13 reports some differently."""
    parsed = error.doc[: error.pos]
    if _depth(parsed) > MAX_NESTING and _depth(_TEXT.sub("", parsed)) > MAX_NESTING:
        return InputError(TOO_DEEP)
    trailing = error.msg.startswith("Illegal trailing comma")
    if trailing and (comma := _COMMA.match(error.doc, error.pos)):
        error = json.JSONDecodeError(error.msg, error.doc, comma.end())
    place = f"line {error.lineno}, column {error.colno}"
    return MalformedError(f"not valid JSON at {place}: {_reason(error)}")


def _depth(text: str) -> int:
    return text.count("[") + text.count("{") - text.count("]") - text.count("}")


def _reason(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 2]
    if not after:
        return "the text ends too soon; is the file cut short, or a bracket left open?"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove it, or write the document as YAML"
    if before.endswith(",") and after.startswith(("]", "}")):
        return "remove the comma before the closing bracket"
    if after.startswith(("'", "\u201c", "\u201d", "\u2018")):
        return 'use straight double quotes (")'
    return pasting_fault(error.doc, error.lineno) or error.msg.removesuffix(" at").lower()
