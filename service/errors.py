"""Errors that a client of the service can get, other than bad input."""


class ServiceError(Exception):
    """The server could not be reached, or could not do what was asked."""


class UnavailableError(ServiceError):
    """A temporary failure: the same call may work in a moment."""
