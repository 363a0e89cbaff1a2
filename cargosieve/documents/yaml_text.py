"""YAML, built from PyYAML's events so that depth and aliases are bounded before they cost.

Plain scalars follow YAML 1.2. PyYAML's own 1.1 rules would read `1e-5` as text, the labels `no`
and `off` as false, and `010` as eight.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from cargosieve.common import input_limits
from cargosieve.common.messages import printable, quoted
from cargosieve.documents import values
from cargosieve.documents.errors import TOO_DEEP, MalformedError, TooLargeError, pasting_fault
from cargosieve.errors import InputError

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]*)")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_PLAIN_TAGS = [f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "map", "seq")]


def parse_yaml(text: str) -> object:
    if len(text) > input_limits.MAX_YAML_BYTES:
        most = input_limits.MAX_YAML_BYTES // input_limits.MIB
        raise TooLargeError(f"YAML is limited to {most} MiB; use JSON")
    builder = _Builder()
    try:
        for event in yaml.parse(text, _LOADER):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        raise _malformed(error.problem_mark, _reason(text, error)) from None
    except yaml.YAMLError:
        raise MalformedError("not JSON or YAML: it holds control characters") from None
    documents = [document for document in builder.open[0].items if document is not None]
    if len(documents) != 1:
        raise MalformedError(f"expected one YAML document, found {len(documents)}")
    values.check(documents[0])
    return documents[0]


@dataclass
class _Open:
    """A list or mapping being read. A mapping's `items` are its keys and values in turn."""

    is_mapping: bool = False
    anchor: str | None = None
    values_before: int = 0
    items: list[Any] = field(default_factory=list)

    @property
    def wants_key(self) -> bool:
        return self.is_mapping and len(self.items) % 2 == 0


class _Builder:
    def __init__(self) -> None:
        self.open = [_Open()]
        self.anchors: dict[str, tuple[object, int]] = {}
        self.values = 0
        self.aliases = 0

    def take(self, event: Any) -> None:
        tag = getattr(event, "tag", None)
        if tag is not None and tag not in (*_TEXT_TAGS, *_PLAIN_TAGS):
            raise _malformed(event.start_mark, f"the tag {quoted(tag)} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            as_text = self.open[-1].wants_key or tag in _TEXT_TAGS or (event.style and not tag)
            self._count(1)
            self._add(event.value if as_text else _scalar(event.value), event.anchor, 1, event)
        elif isinstance(event, yaml.AliasEvent):
            self._repeat(event)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self.open) > input_limits.MAX_NESTING:
                raise InputError(TOO_DEEP)
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            self.open.append(_Open(is_mapping, event.anchor, self.values))
            self._count(1)
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self.open.pop()
            value = _mapping(done.items) if done.is_mapping else done.items
            self._add(value, done.anchor, self.values - done.values_before, event)

    def _repeat(self, event: Any) -> None:
        if event.anchor not in self.anchors:
            reason = f"the alias {quoted(event.anchor)} names nothing that ends before it"
            raise _malformed(event.start_mark, reason)
        self.aliases += 1
        if self.aliases > input_limits.MAX_YAML_ALIASES:
            raise TooLargeError(f"the YAML has more than {input_limits.MAX_YAML_ALIASES:,} aliases")
        value, size = self.anchors[event.anchor]
        self._count(size)
        self._add(value, None, size, event)

    def _count(self, more: int) -> None:
        self.values += more
        if self.values > input_limits.MAX_YAML_VALUES:
            raise TooLargeError(
                f"the YAML has more than {input_limits.MAX_YAML_VALUES:,} values with its aliases "
                "written out; use fewer aliases, or JSON"
            )

    def _add(self, value: object, anchor: str | None, size: int, event: Any) -> None:
        if self.open[-1].wants_key and not isinstance(value, str):
            raise _malformed(event.start_mark, "a key must be text")
        if anchor is not None:
            self.anchors[anchor] = value, size
        self.open[-1].items.append(value)


def _scalar(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return values.integer(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


def _mapping(items: list[Any]) -> dict[str, object]:
    entries = values.mapping(list(zip(items[::2], items[1::2], strict=True)))
    merged = entries.pop("<<", [])
    for source in merged if isinstance(merged, list) else [merged]:
        if not isinstance(source, dict):
            return {"<<": values.Refused("give one << with a mapping or a list of mappings")}
        for key, value in source.items():
            entries.setdefault(key, value)
    return entries


def _reason(text: str, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    if text.split("\n", line)[:line][-1].lstrip(" ").startswith("\t"):
        return "indent with spaces, not tabs"
    return pasting_fault(text, line) or printable(error.problem or "")


def _malformed(mark: Any, reason: str) -> MalformedError:
    place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
    return MalformedError(f"not valid YAML{place}: {reason}")
