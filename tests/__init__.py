"""A package, so that no dependency's own `tests` can stand in for it."""
