"""Validates the names of deployments and keys, which appear unescaped in URLs, logs and metrics."""

import re

from cargosieve.errors import InputError

PATTERN = "[A-Za-z0-9][A-Za-z0-9._@-]{0,99}"


def check_name(name: str, pointer: str = "/name") -> None:
    if not re.fullmatch(PATTERN, name):
        raise InputError(
            "use up to 100 ASCII letters, digits, dots, hyphens, underscores and @, starting with "
            "a letter or digit, such as north-gate",
            pointer,
        )
