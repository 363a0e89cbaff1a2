"""The director's tables of streams, queues and ways through, for one policy or several."""

from collections.abc import Mapping

from cargosieve.problems.operations import Operations
from cargosieve.rendering.notation import detection_name, is_weighted, ranged, round_amount
from cargosieve.rendering.outage_figures import outage_table
from cargosieve.rendering.port_figures import (
    MOST_ROWS,
    QUEUE_HEADINGS,
    Figures,
    Queue,
    Table,
    busiest_queues,
    queue_cells,
    stream_table,
    way_table,
    weakest_streams,
)
from cargosieve.results.port_assumptions import shift_share

_WAYS = (
    "The weakest way is the stream, shift and type of threat that is detected least. An adversary "
    "takes the way that gets most harm through."
)


def port_tables(measured: Mapping[str, Figures], operations: Operations) -> dict[str, Table]:
    """The tables that have rows, under "streams", "ways", "queues" and "outages"."""
    ways = way_table(measured)
    about = _WAYS if operations.adversaries else _WAYS.partition(" An ")[0]
    tables = {
        "streams": _streams({n: m for n, m in measured.items() if m.get("streams")}, operations),
        "ways": ways._replace(note=about),
        "queues": _queues({n: m for n, m in measured.items() if m.get("queues")}, operations),
        "outages": outage_table(measured),
    }
    return {name: table for name, table in tables.items() if table.rows}


def _streams(measured: Mapping[str, Figures], operations: Operations) -> Table:
    if not measured:
        return Table((), ())
    name, first = next(iter(measured.items()))
    if len(measured) == 1:
        return stream_table(first, {stream.name: stream.share for stream in operations.streams})

    def cell(own: Figures | None) -> str:
        return f"{ranged(own)} for {round_amount(own['cost'])}" if own else ""

    shown, more = weakest_streams(first, MOST_ROWS)
    rows = [(s, *(cell(own["streams"].get(s)) for own in measured.values())) for s in shown]
    note = f"Each stream's {detection_name(is_weighted(first))}, for its cost per container."
    return Table(("Stream", *measured), rows, note + (more and f" Under {name}, {more}"))


def _queues(measured: Mapping[str, Figures], operations: Operations) -> Table:
    shares = {shift.name: shift_share(operations, shift) for shift in operations.shifts}

    def containers(figures: Figures, queue: Queue) -> str:
        if queue.shift is None:
            return round_amount(figures["yearly"]["containers"][queue.station])
        if queue.shift not in shares or operations.traffic is None:
            return ""
        load = figures["shifts"][queue.shift]["load"][queue.station]
        return round_amount(load * shares[queue.shift] * operations.traffic.containers)

    rows, notes = list[tuple[str, ...]](), list[str]()
    for name, figures in measured.items():
        lead = f"{name}: " * (len(measured) > 1)
        shown, more = busiest_queues(figures, MOST_ROWS)
        rows += [(lead + q.name, containers(figures, q), *queue_cells(q)) for q in shown]
        notes += [lead + more] * bool(more)
    return Table(("", "Containers a year", "Utilization", *QUEUE_HEADINGS), rows, " ".join(notes))
