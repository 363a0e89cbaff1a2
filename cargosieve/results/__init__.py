"""The result of each kind of request."""
