"""Running a policy at the gate: from a container's readings so far to its next step."""

import hmac
import math
import re
import secrets
import unicodedata
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, SupportsInt

from marshmallow import ValidationError

from cargosieve.common import input_limits
from cargosieve.common.foreign_values import Row, cells_of, plain, plain_id
from cargosieve.common.labels import MISSING, LabelMatcher, label_key
from cargosieve.common.messages import UNPRINTABLE, listed, pointer, quoted, unknown
from cargosieve.common.spellings import HIGHEST, LOWEST, spelt_reading
from cargosieve.errors import InputError
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT, TEST
from cargosieve.schemas import load_policy
from cargosieve.schemas.fields import checked_name, described
from cargosieve.trees.draws import Draws
from cargosieve.trees.fallbacks import checked_down, fallback_for
from cargosieve.trees.graph import ALWAYS, Act, Branch, Down, Read, Tree, When, joined
from cargosieve.trees.readings import labels_of, taking_blanks
from cargosieve.trees.scoring import Scorer
from cargosieve.trees.situations import choices

_FIELDS = ("container_id", "visit_id", "readings", "stream", "shift", "down")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_BEYOND: dict[float | str, str] = {LOWEST: "(lowest)", HIGHEST: "(highest)"}

Reading = float | str | None


@dataclass(frozen=True, slots=True)
class Decision:
    """A final `action`, or `test`: take reading number `reading` (from 1) of `sensor`.

    `reason` says why a container is inspected against the policy. `path` is given on request only,
    because it reveals thresholds.
    """

    action: str
    sensor: str | None = None
    reading: int | None = None
    reason: str | None = None
    path: tuple[dict[str, Any], ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The reply to the gate, which gives `reading` only when a repeat is wanted."""
        document: dict[str, Any] = {"action": self.action}
        if self.sensor is not None:
            document["sensor"] = self.sensor
        if self.reading not in (None, 1):
            document["reading"] = self.reading
        if self.reason is not None:
            document["reason"] = self.reason
        if self.path is not None:
            document["path"] = list(self.path)
        return document


class _Switch(NamedTuple):
    """A reading's node, indexed for finding the branch that a value takes."""

    sensor: str
    branches: tuple[Branch, ...]
    cuts: list[float]
    by_label: dict[str, Branch]
    score: str | None

    @classmethod
    def of(cls, node: Read) -> "_Switch":
        by_label = {label: branch for branch in node.branches for label in branch.labels or ()}
        return cls(node.sensor, node.branches, node.cuts, by_label, node.score)

    def branch(self, value: float | str) -> Branch:
        if isinstance(value, str):
            return self.by_label[value]
        return self.branches[bisect_right(self.cuts, value)]


class _Rules(NamedTuple):
    """The normal policy or one fall-back, indexed for routing."""

    draws: Draws
    nodes: list[Act | _Switch]


class Router:
    """Routes containers by one policy. It keeps no state, and threads can share it.

    A mixed policy's tree is drawn by a keyed hash of the container and the visit, so routers with
    the same `secret` agree, and nobody without it can predict the draw. With none given, the
    router makes its own, which lasts as long as the router does.
    """

    def __init__(self, policy: Policy | Mapping[str, Any], secret: bytes | None = None) -> None:
        policy = policy if isinstance(policy, Policy) else load_policy(policy)
        if secret is not None and not (isinstance(secret, bytes) and secret):
            raise InputError("must be bytes, such as secrets.token_bytes(32)", "/secret")
        self._secret = secret or secrets.token_bytes(32)
        known = choices(whole := joined(policy))
        self._rules = {
            down: _Rules(
                Draws(own.trees, known),
                [node if isinstance(node, Act) else _Switch.of(node) for node in own.nodes],
            )
            for down, own in {(): policy, **policy.fallbacks}.items()
        }
        self._labels, self._taking_blanks = labels_of(whole), taking_blanks(whole)
        self._codes = {name: own.keys for name, own in policy.blanks.items() if own.missing}
        self._unlearned = {name for name, own in policy.blanks.items() if own.inspect_blank}
        self._scorer = Scorer(whole.scores)
        self._matchers = {name: LabelMatcher(each) for name, each in self._labels.items() if each}

    def route(
        self,
        container_id: str,
        visit_id: str | SupportsInt,
        readings: Mapping[str, object] | Row | None = None,
        explain: bool = False,
        *,
        stream: str | None = None,
        shift: str | None = None,
        down: Collection[str] | None = None,
    ) -> Decision:
        """The next step. A sensor read several times has a list; `None` means that it failed.

        `readings` may be a pandas row, which is read as a backtest reads it. A whole port's
        policy needs the container's `stream` and `shift`, if its trees depend on them. With sensors
        `down`, it follows the fall-back for the most of them, and any other reads as `None`.
        """
        given = self._plain({} if readings is None else readings)
        situation = situation_of(plain_id(stream), plain_id(shift))
        ids = plain_id(container_id), plain_id(visit_id)
        return self._route(*ids, situation, self._outage(down), given, explain)

    def _plain(self, readings: object) -> object:
        if type(readings) is not dict and (cells := cells_of(readings)) is not None:
            return {name: self._cell(name, cells[name]) for name in self._labels if name in cells}
        if isinstance(readings, Mapping):
            return {sensor: plain(value) for sensor, value in readings.items()}
        return readings

    def _cell(self, sensor: str, value: object) -> object:
        if (value := plain(value)) is None and sensor in self._taking_blanks:
            return MISSING
        return str(value) if isinstance(value, bool) and sensor in self._matchers else value

    def _route(
        self,
        container: object,
        visit: object,
        when: When,
        down: Down,
        readings: object,
        explain: bool,
    ) -> Decision:
        rules = self._rules[self._fallback(down)]
        tree = self._drawn(rules, container_key(container), visit_key(visit), when)
        return self._walk(rules, tree, self._checked(readings, down), explain, [])

    def _outage(self, down: object, declared: Down = ()) -> Down:
        """The sensors that a call says are down, and those of `declared` that the policy knows."""
        if down is None and not declared:
            return ()
        own = () if down is None else checked_down(down, self._labels)
        return tuple(name for name in self._labels if name in own or name in declared)

    def _fallback(self, down: Down) -> Down:
        return down and fallback_for(self._rules, down)

    def _walk(
        self,
        rules: _Rules,
        tree: Tree,
        values: Mapping[str, Sequence[Reading]],
        explain: bool,
        asked: list[int],
    ) -> Decision:
        """Follows one tree as far as the readings go, adding the reading nodes to `asked`."""
        nodes = rules.nodes
        node = nodes[number := tree.root]
        taken: dict[str, list[float | str]] = {}
        path: list[dict[str, Any]] = []
        while isinstance(node, _Switch):
            asked.append(number)
            earlier = taken.setdefault(node.sensor, [])
            count, given = len(earlier) + 1, values.get(node.sensor, ())
            if count > len(given):
                return Decision(TEST, node.sensor, count, path=tuple(path) if explain else None)
            if (value := given[count - 1]) is None:
                reason = f"sensor {quoted(node.sensor)} is down: its reading is null"
                if node.sensor in self._unlearned or node.sensor in self._codes:
                    reason += self._or_blank(node.sensor)
                return Decision(INSPECT, reason=reason, path=tuple(path) if explain else None)
            earlier.append(value)
            step: dict[str, Any] = {"sensor": node.sensor, "reading": _BEYOND.get(value, value)}
            if node.score is None:
                branch = node.branch(value)
            elif not node.cuts:
                branch = node.branches[0]
            else:
                total = tree.start + self._scorer.value(node.score, taken)
                branch = node.branch(total)
                if explain:
                    points = self._scorer.points_by_sensor(node.score, taken)
                    step |= {"score": node.score, "total": total, "points": points}
            if explain:
                path.append(step | branch.condition())
            node = nodes[number := branch.next]
        return Decision(node.action, path=tuple(path) if explain else None)

    def _or_blank(self, sensor: str) -> str:
        """The end of a fail-safe's reason, where a blank or a missing code reads as null too."""
        blank = self._reading(sensor, next(iter(self._codes.get(sensor, [""]))))
        return ", or a blank that the policy has not learned" if blank is None else ""

    def route_item(
        self,
        item: object,
        explain: bool = False,
        also: Collection[str] = ("version",),
        down: Down = (),
    ) -> Decision:
        """Routes a decoded `{container_id, visit_id, readings, stream, shift, down}`.

        It may have the fields in `also` too. The sensors in `down` are added to its own.
        """
        given = self._checked_item(item, also)
        container, visit = given.get("container_id"), given.get("visit_id")
        situation = situation_of(given.get("stream"), given.get("shift"))
        down = self._outage(given.get("down"), down)
        return self._route(container, visit, situation, down, given.get("readings", {}), explain)

    def _checked_item(self, item: object, also: Collection[str]) -> dict[str, Any]:
        if not isinstance(item, dict):
            raise InputError(f"must be an object, not {described(item)}")
        for key in item:
            if key not in _FIELDS and key not in also:
                raise InputError(unknown("field", key, (*_FIELDS, *also)), pointer(key))
        return item

    def _drawn(self, rules: _Rules, container: str, visit: str, situation: When) -> Tree:
        trees, ends = rules.draws.of(situation)
        if not ends:
            return trees[0]
        # Containers that are under way depend on this draw: it must never change.
        digest = hmac.digest(self._secret, f"{container}\0{visit}".encode(), "sha256")
        return trees[bisect_right(ends, int.from_bytes(digest[:8], "big") / 2**64)]

    def _checked(self, readings: object, down: Down = ()) -> dict[str, Sequence[Reading]]:
        """Checks every reading, also those that this container's tree never asks for.

        The next reading of a sensor that is `down` is null.
        """
        if type(readings) is not dict and not isinstance(readings, Mapping):
            detail = f"must be an object keyed by sensor, not {described(readings)}"
            raise InputError(detail, "/readings")
        checked: dict[str, Sequence[Reading]] = {}
        for sensor, given in readings.items():
            if sensor not in self._labels:
                known = listed(self._labels) or "none"
                detail = f"unknown sensor {quoted(sensor)}; this policy knows {known}"
                raise InputError(detail, pointer("readings", sensor))
            if not isinstance(given, list | tuple):
                checked[sensor] = (self._reading(sensor, given),)
            elif len(given) <= input_limits.MAX_COPIES:
                checked[sensor] = [self._reading(sensor, value, i) for i, value in enumerate(given)]
            else:
                detail = f"has {len(given):,} readings; the limit is {input_limits.MAX_COPIES:,}"
                raise InputError(detail, pointer("readings", sensor))
        for sensor in down:
            checked[sensor] = (*checked.get(sensor, ()), None)
        return checked

    def _reading(self, sensor: str, value: Any, *index: int) -> Reading:
        if value is None:
            return None
        matcher = self._matchers.get(sensor)
        coded = sensor in self._codes and _is_code(value, self._codes[sensor])
        if coded or (type(value) is str and value.strip() in ("", MISSING)):
            if sensor in self._taking_blanks:
                return matcher.match(MISSING) if matcher else MISSING
            if sensor in self._unlearned:
                return None
            if coded:
                return matcher.match("") if matcher else None
        if matcher is None:
            if _is_finite(value):
                return float(value)
            if isinstance(value, str) and (spelt := spelt_reading(value)):
                return spelt.value
            detail = (
                'must be a finite number with no quotes, a time such as "5:48", a limit such as '
                '"<0.3" or "ND", or null if the sensor is down'
            )
        else:
            # Categories are often coded as numbers, and the default labels are.
            text = value if isinstance(value, str) else str(value) if _is_finite(value) else None
            if text is not None and len(text) <= input_limits.MAX_NAME_LENGTH:
                label = matcher.match(text)
                if label is not None:
                    return label
            got = f"unknown label {quoted(value)}" if isinstance(value, str) else "not a label"
            detail = f"{got}; give one of {listed(self._labels[sensor])}, or null if it is down"
        raise InputError(detail, pointer("readings", sensor, *index))


def _is_code(value: object, codes: Collection[str]) -> bool:
    return (isinstance(value, str) or _is_finite(value)) and label_key(str(value)) in codes


def _is_finite(value: Any) -> bool:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def situation_of(stream: object, shift: object) -> When:
    """Checks the names that a gate gave. A whole number stands for its digits."""
    if stream is None and shift is None:
        return ALWAYS
    return When(_name(stream, "/stream"), _name(shift, "/shift"))


def with_defaults(item: dict[str, Any], defaults: Mapping[str, object]) -> dict[str, Any]:
    """A batch's item, with the batch's value for each field that it leaves out or null."""
    return item | {name: value for name, value in defaults.items() if item.get(name) is None}


def _name(value: object, at: str) -> str | None:
    if value is None:
        return None
    try:
        return checked_name(str(value) if type(value) is int and _is_finite(value) else value)
    except ValidationError as error:
        raise InputError(str(error.messages[0]), at) from None


def container_key(container_id: object) -> str:
    """Normalizes an id, so that `msku 123456-5` and `MSKU1234565` are one container."""
    text = _identifier(container_id, "/container_id", "is required")
    if not (text.isalnum() or (text := _NOT_ALPHANUMERIC.sub("", text))):
        raise InputError("must hold a letter or a digit", "/container_id")
    return text.upper()


def visit_key(visit_id: object) -> str:
    missing = "is required: boxes are reused, and each visit needs a draw of its own"
    return _identifier(visit_id, "/visit_id", missing)


def _identifier(value: object, at: str, missing: str) -> str:
    if not isinstance(value, str):
        if type(value) is not int or not _is_finite(value):
            wrong = f"must be text or a whole number, not {described(value)}"
            raise InputError(missing if value is None else wrong, at)
        value = str(value)
    if len(value) > input_limits.MAX_NAME_LENGTH:
        raise InputError(f"must be at most {input_limits.MAX_NAME_LENGTH} characters long", at)
    if UNPRINTABLE.search(value):
        raise InputError("must not hold control characters", at)
    if not (text := unicodedata.normalize("NFKC", value).strip()):
        raise InputError(missing, at)
    return text
