"""The shape of a port's traffic, and of a station's capacity."""

from typing import Any, ClassVar

from cargosieve.common.input_limits import MAX_RATE, MAX_UNITS, MAX_VARIABILITY
from cargosieve.problems.operations import HOURS_A_LEAP_YEAR, HOURS_A_YEAR, Traffic
from cargosieve.problems.queues import Capacity
from cargosieve.schemas import fields
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.fields import within


def hours(**options: Any) -> fields.Number:
    return within(1, HOURS_A_LEAP_YEAR, "Open hours in a year.", **options)


def peak() -> fields.Number:
    doc = "The busy hour's arrivals over the mean hour's."
    return within(1, HOURS_A_LEAP_YEAR, doc, load_default=1.0)


class TrafficSchema(StrictSchema):
    """What comes through the port, so that figures can be given for a year and for queues."""

    misplaced: ClassVar = {"budget": "give it as 'yearly_budget' in the request's 'limits'"}
    makes = Traffic
    containers = within(1, MAX_RATE, "In a year.", required=True)
    hours = hours(load_default=HOURS_A_YEAR)
    peak = peak()
    currency = fields.Name("A label for money.", allow_none=True)


class CapacitySchema(StrictSchema):
    """The scanners or bays that serve one queue. It needs the problem's `traffic`."""

    makes = Capacity
    units = fields.Count(0, MAX_UNITS, "How many scanners or bays.", load_default=1)
    per_hour = within(1 / MAX_RATE, MAX_RATE, "Containers an hour, for each.", required=True)
    variability = within(
        0,
        MAX_VARIABILITY,
        "The squared coefficient of variation of the service time: 0 if it is always the same.",
        load_default=1.0,
    )


class CapacityChangeSchema(StrictSchema):
    """What differs from a station's own `capacity` in one shift."""

    units = fields.Count(0, MAX_UNITS, "0 closes the station.")
    per_hour = within(1 / MAX_RATE, MAX_RATE)
    variability = within(0, MAX_VARIABILITY)
