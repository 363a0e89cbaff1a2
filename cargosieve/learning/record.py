"""Adds to a history's sample which rows were opened and audited, and each threat's harm."""

from dataclasses import replace

import numpy as np

from cargosieve.common.messages import quoted
from cargosieve.errors import InputError
from cargosieve.importing.classes import Classes
from cargosieve.learning.sample import Sample
from cargosieve.requests.request import LearnRequest
from cargosieve.selective.record import read_audits, read_harm
from cargosieve.spreadsheets import Table
from cargosieve.spreadsheets.options import Warn

_FEWEST_READINGS = 5


def with_record(
    sample: Sample, request: LearnRequest, table: Table, classes: Classes, warn: Warn
) -> Sample:
    """Raises `InputError` if a column is unusable, or a costly sensor was hardly ever read."""
    sensors = request.problem.sensors
    used = [request.class_column, *filter(None, [request.weight_column])]
    audit = read_audits(
        table, request.audit_column, classes, [*used, *(s.name for s in sensors)], warn
    )
    used += filter(None, [request.audit_column])
    harm = read_harm(table, request.harm_column, classes, used, warn)
    for number, sensor in enumerate(sensors):
        if request.selective and sensor.cost:
            read = classes.count(~np.isnan(sample.readings(number)))
            if read < _FEWEST_READINGS:
                raise InputError(
                    f"too few readings of {quoted(sensor.name)} to learn from: {read}, where "
                    f"{_FEWEST_READINGS} is the least; leave it out",
                    "/costs",
                )
    return replace(sample, harm=harm, opened=classes.opened, audit=audit)
