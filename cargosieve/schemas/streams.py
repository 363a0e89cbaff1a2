"""The shape of a port's streams, shifts and adversaries."""

from typing import Any, ClassVar

from cargosieve.common import input_limits
from cargosieve.problems.streams import Adversary, Shift, Stream
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.operations import CapacityChangeSchema, hours, peak


def _share(doc: str) -> fields.Number:
    least = fields.Between(input_limits.MIN_SHARE)
    return fields.Number(doc, validate=[least, *fields.portion().validators], required=True)


def _names(most: int, doc: str, least: int = 0) -> fields.Items:
    return fields.Items(fields.Name(), most, doc, least=least)


class StreamSchema(StrictSchema):
    """A kind of traffic that the gate knows for free, such as trusted traders or reefers."""

    misplaced: ClassVar = {"prior": "give `risk`, which is relative to the other streams"}
    makes = Stream
    name = fields.Name(required=True)
    share = _share("Its share of all containers. The streams' shares add up to 1.")
    risk = fields.weight("How often its containers are threats, beside the other streams (1).")
    harm = fields.weight("Multiplies the harm of its threats (1).")
    types = fields.ByName(
        fields.portion(),
        input_limits.MAX_TYPES,
        "Replaces the shares among the harmless types, among the threats, or both.",
    )
    required = _names(input_limits.MAX_SENSORS, "More sensors that it must meet.")
    without = _names(
        fields.MOST_MOVES, "Sensors and actions that it cannot use. `release` forces an exam."
    )
    shifts = fields.ByName(
        fields.portion(), input_limits.MAX_SHIFTS, "Its own shares, if not the shifts'."
    )


class HistoryStreamSchema(StreamSchema):
    """One value of `stream_column`, and its rules. The history gives its share and risk."""

    misplaced: ClassVar = {
        **dict.fromkeys(("share", "risk", "prior"), "the history gives it, so leave this out"),
        "types": "a history has one type of threat, so leave this out",
    }

    class Meta:
        exclude = ("share", "risk", "types")

    def build(self, **values: Any) -> Stream:
        return Stream(share=1.0, **values)


class ShiftSchema(StrictSchema):
    """A part of the year with its own traffic and stations, such as nights."""

    makes = Shift
    name = fields.Name(required=True)
    share = _share("Its share of the containers. The shifts' shares add up to 1.")
    hours = hours()
    peak = peak()
    capacities = fields.ByName(
        fields.Part(CapacityChangeSchema), fields.MOST_MOVES, "By station, where they differ."
    )


class AdversarySchema(StrictSchema):
    """Someone who knows the policy but not its draws, and takes the way that does most harm."""

    makes = Adversary
    name = fields.Name(required=True)
    share = _share("The share of all threats that come from them.")
    streams = _names(input_limits.MAX_STREAMS, "The streams open to them; by default all.", 1)
    shifts = _names(input_limits.MAX_SHIFTS, "The shifts open to them; by default all.", 1)
    types = _names(input_limits.MAX_TYPES, "The threat types open to them; by default all.", 1)
