"""Reads each row's stream from a history, and checks the request against the streams found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.common.input_limits import MAX_LEARNED_STREAMS, MAX_NAME_LENGTH
from cargosieve.common.labels import LabelMatcher
from cargosieve.common.messages import listed, pointer, quoted
from cargosieve.errors import Fault, InputError
from cargosieve.problems.streams import Stream
from cargosieve.requests.request import LearnRequest
from cargosieve.schemas.context import Context
from cargosieve.schemas.limit_checks import check_limits
from cargosieve.schemas.stream_checks import check_blocks
from cargosieve.spreadsheets import Column, Table
from cargosieve.spreadsheets.options import Warn

_AT = "/stream_column"


def read_streams(
    table: Table, request: LearnRequest, rows: Ints, warn: Warn
) -> tuple[tuple[Stream, ...], Ints | None]:
    """The streams, with equal shares for now, and each row's number among them."""
    if (name := request.stream_column) is None:
        return (), None
    column = table.column(name, _AT)
    for option in ("class_column", "weight_column", "audit_column", "harm_column"):
        if (other := getattr(request, option)) and table.find(other, _AT) is column:
            detail = f"{quoted(name)} is also the `{option}`; name what the gate knows on arrival"
            raise InputError(detail, _AT)
    codes, labels = column.labels()
    if (blank := codes[rows] < 0).any():
        raise InputError(
            f"{column.place(int(rows[blank.argmax()]))} names no stream; fill it in, or drop the "
            f"row. Rows like it: {int(blank.sum()):,}",
            _AT,
        )
    present, first, numbers = np.unique(codes[rows], return_index=True, return_inverse=True)
    values = [labels[code] for code in present.tolist()]
    if len(values) > MAX_LEARNED_STREAMS:
        raise InputError(
            f"{quoted(name)} has {len(values):,} values, and at most {MAX_LEARNED_STREAMS} can be "
            "streams; merge some, or give it a cost of 0 to use it as a reading",
            _AT,
        )
    if streams := request.problem.streams:
        return streams, _matched(streams, values, column, rows[first])[numbers]
    for value, row in zip(values, rows[first].tolist(), strict=True):
        if len(value) > MAX_NAME_LENGTH:
            detail = f"{column.place(row)} is over {MAX_NAME_LENGTH} characters, too long a name"
            raise InputError(detail, _AT)
    streams = tuple(Stream(value, 1 / len(values)) for value in values)
    problem, context = replace(request.problem, streams=streams), Context()
    check_blocks(problem, context)
    check_limits(request.limits, [problem], context.at("limits"))
    context.stop_if_faulty()
    for warning in context.warnings:
        warn(warning)
    return streams, numbers


def _matched(streams: Sequence[Stream], values: list[str], column: Column, rows: Ints) -> Ints:
    """The number of the stream that each value names. `rows` are where each first occurs."""
    names = [stream.name for stream in streams]
    matcher = LabelMatcher(names)
    meant = [matcher.match(value) for value in values]
    faults = [
        Fault(_AT, f"{column.place(row)} is not among `streams`; add it, or use {listed(names)}")
        for name, row in zip(meant, rows.tolist(), strict=True)
        if name is None
    ]
    faults += [
        Fault(
            pointer("streams", index, "name"),
            f"no row has {quoted(name)} in {quoted(column.name)}, so the history cannot give its "
            f"share; the column has {listed(values)}",
        )
        for index, name in enumerate(names)
        if name not in meant
    ]
    if faults:
        raise InputError(faults)
    return np.array([names.index(name or "") for name in meant])
