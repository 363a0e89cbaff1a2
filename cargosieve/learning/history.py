"""Reads the history file of a `learn` request into a sample, without loading XGBoost."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hashing import hash_rows
from cargosieve.common.input_limits import MAX_MAGNITUDE
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.messages import quoted
from cargosieve.errors import Fault, InputError
from cargosieve.importing import fit_warnings
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitting.categories import LEAST_ROWS
from cargosieve.importing.history import named_sensors, observe_history
from cargosieve.importing.observed import Observed, can_be_listed
from cargosieve.importing.screening.presence import presence_warnings
from cargosieve.importing.screening.repeats import find_repeats, without_repeats
from cargosieve.importing.screening.screen import screened
from cargosieve.learning.blanks import blanks_in
from cargosieve.learning.record import with_record
from cargosieve.learning.sample import Sample
from cargosieve.learning.streams import read_streams
from cargosieve.monitoring.reference import of_history
from cargosieve.problems.streams import Stream
from cargosieve.requests.request import LearnRequest
from cargosieve.spreadsheets import ReadOptions, Table, read_table
from cargosieve.spreadsheets.options import Warn
from cargosieve.trees.blanks import Blanks

_FEWEST_ROWS = 5
_MOST_LABELS = 50_000
# Tallies are written out as about this many rows at the most.
_MOST_TALLIED = 300_000


class History(NamedTuple):
    """A parsed history. `open_sets` are the sensors that accept labels never seen in it."""

    sample: Sample
    open_sets: frozenset[str]
    summary: dict[str, Any]
    warnings: list[str]
    blanks: dict[str, Blanks]
    streams: tuple[Stream, ...]


def read_history(request: LearnRequest) -> History:
    """Reads the history. Raises `InputError` for any file that cannot be learned from."""
    try:
        return _read(request)
    except InputError as error:
        names = {"/cost": "/costs", "/file": "/history"}
        faults = (Fault(names.get(at, at), detail) for at, detail in error.errors)
        raise type(error)(faults) from None


def _read(request: LearnRequest) -> History:
    if not request.data and request.history is not None:
        raise InputError("names an upload on a server; here, give the file to `learn`", "/history")
    costs = {sensor.name: sensor.cost for sensor in request.problem.sensors}
    open_sets = set(named_sensors(request.allow_unseen, costs, "allow_unseen"))
    coded = open_sets.union(named_sensors(request.categorical, costs, "categorical"))
    warnings: list[str] = []
    others = filter(None, (request.weight_column, request.time_column, request.group_column))
    expected = [request.class_column, *costs, *others]
    expected += filter(None, (request.audit_column, request.harm_column, request.stream_column))
    table = read_table(request.data, ReadOptions(**request.layout), warnings.append, expected)
    classes, sensors = observe_history(
        table,
        request.class_column,
        request.threat,
        request.harmless,
        costs,
        coded,
        warnings.append,
        request.weight_column,
        keeps_blanks=True,
        selective=request.selective,
    )
    classes, sensors, group = _by_container(table, request, classes, sensors, warnings.append)
    period = _periods(table, request.time_column, classes.rows)
    # In a selective record, a costly column's blank is a reading that was not taken.
    untaken = [name for name, cost in costs.items() if cost and request.selective]
    sensors = screened(table, classes, sensors, warnings.append, period, untaken=untaken)
    warnings += presence_warnings(sensors, costs, classes, among=costs.keys() - untaken)
    blanks = blanks_in(sensors, classes, untaken, warnings.append)
    columns = [_column(sensor) for sensor in sensors.values()]
    for name, (values, labels) in zip(sensors, columns, strict=True):
        rows = np.bincount(values.astype(np.int64), classes.weights) if labels else np.zeros(0)
        if ((rows > 0) & (rows < LEAST_ROWS)).any() or len(rows) == len(labels or "-"):
            open_sets.add(name)
    readings, names = zip(*columns, strict=True)
    whole = Sample(readings, names, classes.threats == 1, classes.weights, group, period)
    whole = with_record(whole, request, table, classes, warnings.append)
    streams, stream = read_streams(table, request, classes.rows, warnings.append)
    sample = _shuffled(_expanded(replace(whole, stream=stream)))
    _check_splits(sample, request)
    warnings += fit_warnings.few_rows(classes.summary())
    by_name = dict(zip(sensors, zip(sample.values, names, strict=True), strict=True))
    expected_later = of_history(by_name, sample.threat, sample.weight, streams, sample.stream)
    summary = classes.summary() | {"reference": expected_later.to_dict()}
    return History(sample, frozenset(open_sets), summary, warnings, blanks, streams)


def _column(sensor: Observed) -> tuple[Floats, tuple[str, ...] | None]:
    """A sensor's values and labels. The labels end with `(missing)` and `(other)`."""
    if sensor.labels is None:
        return sensor.values.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE) + 0.0, None
    codes = np.nan_to_num(sensor.values, nan=len(sensor.labels)).astype(np.int64)
    names = [*sensor.labels, MISSING]
    rows = np.bincount(codes, minlength=len(names))
    commonest = np.argsort(-rows, kind="stable")[: min(np.count_nonzero(rows), _MOST_LABELS)]
    listed = [names[n] for n in commonest if names[n] != MISSING and can_be_listed(names[n])]
    labels = (*listed, MISSING, OTHER)
    places = {label: place for place, label in enumerate(labels)}
    recoded = np.array([places.get(name, len(listed) + 1) for name in names], np.float64)
    return recoded[codes], labels


def _groups(table: Table, name: str, rows: Ints, warn: Warn) -> Ints:
    """Each row's group. A blank is -1 here, and later becomes a group of its own."""
    codes = table.column(name, "/group_column").labels().codes[rows]
    if blanks := int((codes < 0).sum()):
        warn(f"rows with no {quoted(name)}, each taken as a group of its own: {blanks:,}")
    return codes


def _by_container(
    table: Table, request: LearnRequest, classes: Classes, sensors: dict[str, Observed], warn: Warn
) -> tuple[Classes, dict[str, Observed], Ints | None]:
    """The rows to use, and their groups: the user's, or else containers that fill several rows."""
    if request.group_column is not None:
        return classes, sensors, _groups(table, request.group_column, classes.rows, warn)
    columns = [table.column(name, "/cost") for name in sensors]
    others = request.class_column, request.weight_column, request.time_column, request.stream_column
    if not (repeats := find_repeats(table, columns, others, classes)):
        return classes, sensors, None
    warn(
        f"{repeats}. Exact copies were left out, and a container's other rows kept in one fold; "
        "--group-column chooses the groups instead"
    )
    harm = [table.column(name, "/harm_column") for name in filter(None, [request.harm_column])]
    harm += [table.column(name, "/stream_column") for name in filter(None, [request.stream_column])]
    apart = [column.labels().codes[classes.rows] for column in harm]
    classes, sensors, group = without_repeats(repeats, classes, sensors, copies_share=apart)
    return classes, sensors, group if len(np.unique(group)) < len(group) else None


def _periods(table: Table, name: str | None, rows: Ints) -> Floats | None:
    if name is None:
        return None
    column = table.column(name, "/time_column")
    times = column.times()[rows]
    if (blank := np.isnan(times)).any():
        place = column.place(int(rows[blank.argmax()]))
        raise InputError(f"{place} is no time; fill it in, or drop the row", "/time_column")
    if np.ptp(times) == 0:
        raise InputError(f"every row has the same time in {quoted(name)}", "/time_column")
    # Only their order counts, so dates and a spreadsheet's serial numbers give the same answer.
    return np.unique(times, return_inverse=True)[1].astype(np.float64)


def _expanded(sample: Sample) -> Sample:
    """Expands rows that count many containers into copies, so that folds can split them.

    Tallies are known by readings that come in both classes. Any other weighted row stays one
    observation: its copies in other folds would flatter the fit.
    """
    if (sample.weight <= 1).all() or (sample.weight % 1).any():
        return sample
    pattern = np.unique(hash_rows(sample.values), return_inverse=True)[1]
    in_both = np.isin(pattern, np.intersect1d(pattern[sample.threat], pattern[~sample.threat]))
    if sample.shares[in_both].sum() < 1:
        return sample
    totals = np.bincount(sample.threat, sample.weight)[sample.threat.astype(int)]
    copies = np.ceil(sample.weight * np.minimum(_MOST_TALLIED / 2 / totals, 1)).astype(np.int64)
    rows = np.repeat(np.arange(len(sample)), copies)
    return replace(sample.at(rows), weight=(sample.weight / copies)[rows])


def _shuffled(sample: Sample) -> Sample:
    """Shuffles the rows by a hash of their content, so that the file's order has no effect."""
    optional = (sample.group, sample.period, sample.harm, sample.opened, sample.audit)
    extras = [each for each in (*optional, sample.stream) if each is not None]
    digests = hash_rows([*sample.values, sample.threat, sample.weight, *extras])
    order = np.argsort(digests, kind="stable")
    earlier = np.arange(len(order)) - np.searchsorted(digests[order], digests[order])
    sample = sample.at(order[np.argsort(hash_rows([earlier], digests[order]), kind="stable")])
    if sample.group is None:
        return sample
    own = sample.group.max() + 1 + np.arange(len(sample))
    return replace(sample, group=np.where(sample.group < 0, own, sample.group))


def _check_splits(sample: Sample, request: LearnRequest) -> None:
    """Raises `InputError` unless both classes occur in every fit and in the held-out rows."""
    harmless = ~sample.threat if sample.opened is None else sample.opened & ~sample.threat
    for own, kind in ((sample.threat, "threats"), (harmless, "harmless rows")):
        if (rows := int(own.sum())) < _FEWEST_ROWS:
            detail = f"too few {kind} to learn from: {rows}, where {_FEWEST_ROWS} is the least"
            raise InputError(detail, "/threat")
        splits = list(sample.splits())
        in_every_fit = all(own[fit].sum() > 1 for fit, _ in splits)
        if in_every_fit and any(own[held].any() for _, held in splits):
            continue
        if sample.period is not None:
            groups = " of groups that are new there" if sample.group is not None else ""
            raise InputError(
                f"by {quoted(request.time_column)}, the earlier half of the history needs {kind} "
                f"to fit, and the later half needs {kind}{groups} to validate on",
                "/time_column",
            )
        raise InputError(
            f"nearly all {kind} have one value of {quoted(request.group_column)}, so none can be "
            "held out; group by something finer",
            "/group_column",
        )
