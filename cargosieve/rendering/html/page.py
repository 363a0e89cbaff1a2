"""A page as one file that runs nothing and fetches nothing, and in which names stay text."""

import base64
import hashlib
import html
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.messages import printable
from cargosieve.rendering.notation import busy, minutes, percent, round_amount

if TYPE_CHECKING:
    from jinja2 import Environment

_TEMPLATES = Path(__file__).parent / "templates"


def page(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def with_origin(document: str, *facts: str | None, note: str = "") -> str:
    """Adds what a page is of, such as a port and a job, and the date.

    They stand under each title, above `note`, and along the edge of every printed sheet.
    """
    line = ", ".join([*filter(None, facts), f"printed {datetime.now(UTC):%Y-%m-%d}"])
    origin, remark = (
        text and f'<p class="note origin"><bdi>{html.escape(printable(text))}</bdi></p>\n'
        for text in (line, note)
    )
    titled = document.replace("</header>", f"{origin}{remark}</header>")
    return titled.replace("</body>", f"{origin}</body>")


@cache
def style_source() -> str:
    """What a Content-Security-Policy must list to allow the pages' one style sheet."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(_style().encode()).digest()).decode()}'"


def content_security_policy() -> str:
    return f"default-src 'none'; style-src {style_source()}; base-uri 'none'; form-action 'none'"


@cache
def _style() -> str:
    return (_TEMPLATES / "page.css").read_text("utf-8")


@cache
def _environment() -> "Environment":
    # A gate that only routes never waits for this import.
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.filters.update(amount=round_amount, percent=percent, minutes=minutes, busy=busy)
    environment.globals.update(
        style=_style(), security=content_security_policy(), MISSING=MISSING, OTHER=OTHER
    )
    return environment
