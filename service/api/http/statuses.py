"""The titles of HTTP statuses, which clients may compare, so they are the same on every Python."""

from http import HTTPStatus

# Python 3.13 renamed these.
_RENAMED = {
    413: "Request Entity Too Large",
    414: "Request-URI Too Long",
    416: "Requested Range Not Satisfiable",
    422: "Unprocessable Entity",
}


def title_of(status: int) -> str:
    return _RENAMED.get(status) or HTTPStatus(status).phrase
