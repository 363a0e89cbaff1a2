"""Runs the checks that take one column at a time."""

from collections.abc import Collection, Mapping

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.importing.classes import Classes
from cargosieve.importing.observed import Observed
from cargosieve.importing.screening.clocks import without_clock
from cargosieve.importing.screening.codes import code_warnings
from cargosieve.importing.screening.leaks import leak_warnings
from cargosieve.spreadsheets import Table
from cargosieve.spreadsheets.options import Warn


def screened(
    table: Table,
    classes: Classes,
    sensors: Mapping[str, Observed],
    warn: Warn,
    times: Floats | None = None,
    trusted: Collection[str] = (),
    untaken: Collection[str] = (),
) -> dict[str, Observed]:
    """Warns of leaks and stray codes. Clocks come back as telling nothing, unless `trusted`.

    Leaks are sought in the rows that have a finding, less the blanks of the columns in `untaken`.
    """
    kept = {}
    opened = np.ones(len(classes.rows), np.bool_) if classes.opened is None else classes.opened
    for name, sensor in sensors.items():
        if name not in trusted:
            sensor = without_clock(sensor, table.column(name, "/cost"), classes, times, warn)
        kept[name] = sensor
        codes = code_warnings(name, sensor.values) if sensor.labels is None else ()
        rows = np.flatnonzero(opened & ~sensor.blank if name in untaken else opened)
        both = 0 < classes.threats[rows].sum() < len(rows)
        leaks = leak_warnings(sensor.take(rows), classes.take(rows)) if both else ()
        for warning in (*leaks, *codes):
            warn(warning)
    return kept
