"""Pieces of HTML for a notebook's cell. They bring no style, and names stay text."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from cargosieve.common.messages import printable
from cargosieve.rendering.notation import amount, round_amount
from cargosieve.rendering.outage_figures import outage_table
from cargosieve.rendering.port_figures import (
    MOST_ROWS,
    QUEUE_HEADINGS,
    Table,
    busiest_queues,
    queue_cells,
    stream_table,
    way_table,
)


def cell(heading: str, parts: Iterable[str], warnings: Iterable[str]) -> str:
    notes = sentences(f"Warning: {warning}" for warning in warnings)
    return f"<div><p><strong>{_text(heading)}</strong></p>{''.join(parts)}{notes}</div>"


def sentences(lines: Iterable[str]) -> str:
    return "".join(f"<p>{_text(line)}</p>" for line in lines)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(each)}</{tag}>' for each in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', headings)}</thead><tbody>{body}</tbody></table>"


def port(metrics: Mapping[str, Any]) -> str:
    """The tables of a policy's streams, queues, ways through and outages, where it has any."""
    alone = {"": metrics}
    tables = stream_table(metrics), _queues(metrics), way_table(alone), outage_table(alone)
    return "".join(
        table(each.headings, each.rows) + sentences(filter(None, [each.note]))
        for each in tables
        if each.rows
    )


def _queues(metrics: Mapping[str, Any]) -> Table:
    shown, note = busiest_queues(metrics, MOST_ROWS)
    headings = "Busy hour's utilization", *QUEUE_HEADINGS
    if metrics.get("shifts"):
        return Table(("Station", *headings), [(q.name, *queue_cells(q)) for q in shown], note)
    rows = [
        (queue.name, round_amount(metrics["yearly"]["containers"][queue.name]), *queue_cells(queue))
        for queue in shown
    ]
    return Table(("Station", "Containers a year", *headings), rows)


def picture(svg: str, description: str) -> str:
    """Embeds an SVG as an image, so that its styles and ids cannot touch the notebook."""
    data = base64.b64encode(svg.encode()).decode()
    return f'<p><img alt="{_text(description)}" src="data:image/svg+xml;base64,{data}"></p>'


def _text(value: object) -> str:
    if value is None:
        return ""
    return escape(printable(amount(value, 4) if isinstance(value, float) else str(value)))
