"""The errors of decoding, which HTTP reports with other statuses than a bad field."""

from cargosieve.common import input_limits
from cargosieve.errors import InputError

TOO_DEEP = f"nested more than {input_limits.MAX_NESTING} levels deep"


# What pasting from a web page or a chat leaves behind, and an editor does not show as wrong.
_PASTED = {
    "```": "remove the ``` lines of the code fence",
    "\xa0": "there is a no-break space on or just before this line; type a plain space",
}


def pasting_fault(text: str, line: int) -> str | None:
    """The likely cause of a syntax error on this line, counted from 1."""
    near = "".join(text.split("\n", line)[max(line - 2, 0) : line])
    return next((fix for mark, fix in _PASTED.items() if mark in near), None)


class MalformedError(InputError):
    """The bytes are not a JSON or YAML document at all."""


class TooLargeError(InputError):
    """The document is over a limit on its size."""
