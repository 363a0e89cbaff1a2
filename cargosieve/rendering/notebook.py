"""Pieces of HTML for a notebook's cell. They bring no style, and names stay text."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from cargosieve.common.messages import printable
from cargosieve.rendering.notation import amount, busy, minutes, round_amount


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


def queues(metrics: Mapping[str, Any]) -> str:
    rows = []
    for name, queue in metrics.get("queues", {}).items():
        yearly = round_amount(metrics["yearly"]["containers"][name])
        waits = minutes(queue["wait"]), minutes(queue["wait_95"])
        rows.append((name, yearly, busy(queue["utilization"]), *waits))
    titles = "Station", "Containers a year", "Busy hour's utilization", "Mean wait", "95% within"
    return table(titles, rows) if rows else ""


def picture(svg: str, description: str) -> str:
    """Embeds an SVG as an image, so that its styles and ids cannot touch the notebook."""
    data = base64.b64encode(svg.encode()).decode()
    return f'<p><img alt="{_text(description)}" src="data:image/svg+xml;base64,{data}"></p>'


def _text(value: object) -> str:
    if value is None:
        return ""
    return escape(printable(amount(value, 4) if isinstance(value, float) else str(value)))
