"""The base of every schema: unknown fields are errors, and errors carry pointers."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, ClassVar

from marshmallow import EXCLUDE, Schema, ValidationError, fields
from marshmallow.exceptions import SCHEMA

from cargosieve.common.input_limits import MAX_FAULTS
from cargosieve.common.messages import nearest, pointer, unknown
from cargosieve.documents.errors import TOO_DEEP
from cargosieve.errors import Fault, InputError
from cargosieve.schemas.fields import ByName, Items, Part, described

_CONTAINERS = (Items, ByName, Part)


class StrictSchema(Schema):
    """Loads one object into whatever `build` makes of its fields."""

    makes: ClassVar[type] = dict
    # Advice for fields that people put here although they belong elsewhere.
    misplaced: ClassVar[Mapping[str, str]] = {}

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._keys = {f.data_key or name: f for name, f in self.load_fields.items()}
        self._containers = [
            key for key, f in self._keys.items() if isinstance(f, _CONTAINERS) and not f.required
        ]

    def on_bind_field(self, field_name: str, field_obj: fields.Field[Any]) -> None:
        # Many serialisers write an unset list or object as null. A null number stays an error:
        # it is also how they write NaN, and would silently lift a limit.
        if isinstance(field_obj, _CONTAINERS) and not field_obj.required:
            field_obj.allow_none = True

    def build(self, **values: Any) -> Any:
        return self.makes(**values)

    def load(self, data: Any, **_: Any) -> Any:
        if not isinstance(data, Mapping):
            raise ValidationError(f"must be an object, not {described(data)}")
        strays = list(islice((key for key in data if key not in self._keys), MAX_FAULTS))
        errors: dict[Any, Any] = {str(key): [self._stray(key)] for key in strays}
        if unset := [key for key in self._containers if data.get(key, ()) is None]:
            data = {key: value for key, value in data.items() if key not in unset}
        try:
            values = super().load(data, unknown=EXCLUDE)
        except ValidationError as error:
            # A misspelt field is one fault, not also a missing one.
            meant = {nearest(key, self._keys) for key in strays} - {None, *data}
            errors |= {k: v for k, v in error.messages_dict.items() if k not in meant}
        if errors:
            raise ValidationError(errors)
        return self.build(**values)

    def _stray(self, key: object) -> str:
        if isinstance(key, str) and key in self.misplaced:
            return f"unknown field '{key}' here; {self.misplaced[key]}"
        return unknown("field", key, self._keys)


def faults(messages: Any, at: str = "") -> Iterator[Fault]:
    """Flattens marshmallow's nested messages."""
    if isinstance(messages, Mapping):
        for key, inner in messages.items():
            yield from faults(inner, at if key == SCHEMA else at + pointer(key))
    elif isinstance(messages, list):
        for inner in messages:
            yield from faults(inner, at)
    else:
        yield Fault(at, str(messages))


def load(schema: Schema, document: object, at: str = "") -> Any:
    """Loads the document with the schema. Raises `InputError`, with pointers under `at`."""
    try:
        return schema.load(document)  # type: ignore[arg-type]
    except ValidationError as error:
        raise InputError(islice(faults(error.messages, at), MAX_FAULTS)) from None
    except RecursionError:
        raise InputError(TOO_DEEP, at) from None
