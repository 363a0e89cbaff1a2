"""Marshmallow fields that convert nothing silently, and whose messages name the fix.

Each extends the stock field of its JSON type, which is how OpenAPI generators describe it.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from marshmallow import ValidationError, fields, validate

from cargosieve.common import input_limits
from cargosieve.common.messages import UNPRINTABLE, quoted, unknown
from cargosieve.schemas.context import SLACK

MOST_MOVES = input_limits.MAX_SENSORS + input_limits.MAX_ACTIONS + 2 + input_limits.MAX_SHARED_COSTS
_MESSAGES = {"required": "is required", "null": "must not be null"}


def described(value: object) -> str:
    """Names a value's JSON type for a message. Numbers can be thresholds, so none is echoed."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return "text"
    if isinstance(value, Real):
        return "a number"
    if isinstance(value, Mapping):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    return "null" if value is None else f"a {type(value).__name__}"


def finite_number(value: Any) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        hint = ""
        if isinstance(value, str):
            hint = "; write it like 1234.5, with no quotes, unit, percent sign or comma"
        raise ValidationError(f"must be a number, not {described(value)}{hint}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValidationError("must be a finite number, not NaN or infinity")
    return number


class Between(validate.Range):
    """A range whose message gives the end that was passed."""

    def __call__(self, value: Any) -> Any:
        if self.min is not None:
            if value < self.min:
                tiny = 0 < self.min <= input_limits.MIN_MAGNITUDE and value <= 0
                raise ValidationError(
                    "must be above 0" if tiny else f"must be {self.min:g} or more"
                )
            if value == self.min and not self.min_inclusive:
                raise ValidationError(f"must be above {self.min:g}")
        if self.max is not None:
            if value > self.max and 1 <= self.max <= 1 + SLACK:
                raise ValidationError("must be at most 1; it is a fraction, so 80% is 0.8")
            if value > self.max:
                raise ValidationError(f"must be at most {self.max:,g}")
            if value == self.max and not self.max_inclusive:
                raise ValidationError(f"must be below {self.max:g}")
        return value


def _options(doc: str | None, options: dict[str, Any], **schema: Any) -> dict[str, Any]:
    metadata = schema | ({"description": doc} if doc else {}) | options.pop("metadata", {})
    return {"error_messages": _MESSAGES, "metadata": metadata, **options}


class Number(fields.Float):
    def __init__(self, doc: str | None = None, **options: Any) -> None:
        super().__init__(**_options(doc, options))

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> float:
        return finite_number(value)


def within(low: float, high: float, doc: str | None = None, **options: Any) -> Number:
    return Number(doc, validate=Between(low, high), **options)


def amount(doc: str | None = None, **options: Any) -> Number:
    """A field for a time, a load, or a limit on either or on cost."""
    return within(0, input_limits.MAX_MAGNITUDE, doc, **options)


def price(doc: str | None = None, **options: Any) -> Number:
    """A field for a cost, which solvers may divide by unless it is 0."""
    return Number(doc, validate=[Between(0, input_limits.MAX_MAGNITUDE), _not_vanishing], **options)


def _not_vanishing(value: float) -> None:
    if 0 < value < input_limits.MIN_MAGNITUDE:
        raise ValidationError(f"must be 0, or {input_limits.MIN_MAGNITUDE:g} or more")


def signed(doc: str | None = None, **options: Any) -> Number:
    """A field for a value on a sensor's own scale."""
    return within(-input_limits.MAX_MAGNITUDE, input_limits.MAX_MAGNITUDE, doc, **options)


def positive(doc: str | None = None, **options: Any) -> Number:
    return within(input_limits.MIN_MAGNITUDE, input_limits.MAX_MAGNITUDE, doc, **options)


def weight(doc: str | None = None, **options: Any) -> Number:
    """A field for a risk or a harm, which counts only beside others of its kind."""
    return within(0, input_limits.MAX_WEIGHT, doc, **options)


def fraction(doc: str | None = None, **options: Any) -> Number:
    return within(0, 1, doc, **options)


def portion(doc: str | None = None, **options: Any) -> Number:
    """A field for one of several fractions that are rescaled to 1, so it may be a little over."""
    return within(0, 1 + SLACK, doc, **options)


class Count(fields.Integer):
    def __init__(self, low: int, high: int, doc: str | None = None, **options: Any) -> None:
        super().__init__(validate=Between(low, high), **_options(doc, options))

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> int:
        if not finite_number(value).is_integer():
            raise ValidationError("must be a whole number")
        return int(value)


class Flag(fields.Boolean):
    def __init__(self, doc: str | None = None, **options: Any) -> None:
        super().__init__(**_options(doc, options))

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> bool:
        if not isinstance(value, bool):
            raise ValidationError(f"must be true or false, not {described(value)}")
        return value


def checked_name(value: object, longest: int = input_limits.MAX_NAME_LENGTH) -> str:
    if not isinstance(value, str):
        hint = "; put it in quotes" if isinstance(value, Real) else ""
        raise ValidationError(f"must be text, not {described(value)}{hint}")
    if len(value) > longest:
        raise ValidationError(f"must be at most {longest} characters long")
    if found := UNPRINTABLE.search(value):
        raise ValidationError(f"must not hold control characters; remove U+{ord(found[0]):04X}")
    if not value.strip():
        raise ValidationError("must not be empty")
    return str(value)


class Name(fields.String):
    """One line of the user's own text."""

    def __init__(
        self, doc: str | None = None, longest: int = input_limits.MAX_NAME_LENGTH, **options: Any
    ) -> None:
        super().__init__(validate=validate.Length(1, longest), **_options(doc, options))
        self.longest = longest

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        return checked_name(value, self.longest)


class Label(Name):
    """A name, or a whole number that stands for its digits, as the default labels invite."""

    def __init__(self, doc: str | None = None, **options: Any) -> None:
        super().__init__(doc, metadata={"type": ["string", "integer"]}, **options)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        whole = isinstance(value, Integral) and not isinstance(value, bool)
        return checked_name(str(value) if whole else value)


class Choice(fields.String):
    def __init__(self, choices: Collection[str], doc: str | None = None, **options: Any) -> None:
        super().__init__(validate=validate.OneOf(list(choices)), **_options(doc, options))
        self.choices = choices

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        if checked_name(value) not in self.choices:
            raise ValidationError(unknown("choice", value, self.choices))
        return str(value)


class Part(fields.Nested):
    """An object within an object."""

    def __init__(self, schema: Any, doc: str | None = None, **options: Any) -> None:
        super().__init__(schema, **_options(doc, options))


class Free(fields.Raw):
    """A value of several possible shapes; `schema` is what OpenAPI is told."""

    def __init__(self, schema: dict[str, Any], doc: str | None = None, **options: Any) -> None:
        super().__init__(**_options(doc, options, **schema))


def load_each(entries: Iterable[tuple[Any, Any]], load: Callable[[Any], Any]) -> list[Any]:
    """Loads each value, giving up after a few faults so that a flood of them costs nothing."""
    loaded, faults = [], {}
    for key, value in entries:
        try:
            loaded.append(load(value))
        except ValidationError as error:
            faults[key] = error.messages
            if len(faults) == input_limits.MAX_FAULTS:
                break
    if faults:
        raise ValidationError(faults)
    return loaded


def as_list(value: Any, most: int, least: int = 0) -> list[Any] | tuple[Any, ...]:
    """The list, which a Python caller may give as a tuple or an array."""
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple):
        raise ValidationError(f"must be a list, not {described(items)}")
    if len(items) > most:
        raise ValidationError(f"has {len(items):,} items; the limit is {most:,}")
    if len(items) < least:
        raise ValidationError("must not be empty" if least == 1 else f"needs {least} items or more")
    return items


class Items(fields.List[Any]):
    """A list, loaded as a tuple. Its length is checked before any item is."""

    def __init__(
        self, inner: Any, most: int, doc: str | None = None, least: int = 0, **options: Any
    ) -> None:
        super().__init__(inner, validate=validate.Length(least, most), **_options(doc, options))
        self.least, self.most = least, most

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        items = as_list(value, self.most, self.least)
        return tuple(load_each(enumerate(items), self.inner.deserialize))


class ByName(fields.Dict):
    """An object whose keys are the user's own names."""

    def __init__(self, inner: Any, most: int, doc: str | None = None, **options: Any) -> None:
        super().__init__(values=inner, **_options(doc, options, maxProperties=most))
        self.most = most

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise ValidationError(f"must be an object keyed by name, not {described(value)}")
        if len(value) > self.most:
            raise ValidationError(f"has {len(value):,} entries; the limit is {self.most:,}")
        assert self.value_field is not None
        names = load_each(((key, key) for key in value), checked_name)
        return dict(zip(names, load_each(value.items(), self.value_field.deserialize), strict=True))


class Rate(Free):
    """A fraction, or one for each type by name."""

    def __init__(self, doc: str, **options: Any) -> None:
        one = {"type": "number", "minimum": 0, "maximum": 1}
        shapes = one | {"type": ["number", "object"], "additionalProperties": one}
        super().__init__(shapes, doc, **options)
        self._one, self._each = fraction(), ByName(fraction(), input_limits.MAX_TYPES)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        return (self._each if isinstance(value, Mapping) else self._one).deserialize(value)


def loads(doc: str, **options: Any) -> ByName:
    """The field `load`, whose name a schema cannot declare without hiding its own method."""
    return ByName(amount(), MOST_MOVES, doc, data_key="load", attribute="load", **options)


def repeats(names: Iterable[str]) -> Iterable[tuple[int, str]]:
    """Yields the index of each repeated name, with its message."""
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            yield index, f"{quoted(name)} is used twice; give each its own name"
        seen.add(name)


def distinct(names: Iterable[str]) -> None:
    for index, message in repeats(names):
        raise ValidationError({index: [message]})
