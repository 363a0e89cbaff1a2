"""The error that `serve` raises when it cannot start."""


class StartError(RuntimeError):
    """The service could not start. The message names the cause and the fix."""
