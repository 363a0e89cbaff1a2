"""Parses and validates the broker's URL, since Kombu ignores some options and fails on others."""

import os
import re
import ssl
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, urlencode

from cargosieve.common.messages import nearest

_URL = re.compile(
    r"(?P<scheme>rediss?|redis\+socket)://(?:(?P<login>[^/?#]*)@)?"
    r"(?:(?<!socket://)(?P<host>(?:[\w.-]+|\[[\w:.]+\])(?::\d{1,5})?)(?:/(?P<db>\d*))?"
    r"|(?P<socket>/[^\s?;]+))(?:\?(?P<query>.*))?"
)
_FORM = "give redis://:PASSWORD@HOST:6379/0, with the password percent-encoded"
_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_CHOICES: dict[str, dict[str, object]] = {
    "ssl_cert_reqs": {
        "required": ssl.CERT_REQUIRED,
        "optional": ssl.CERT_OPTIONAL,
        "none": ssl.CERT_NONE,
    },
    "ssl_check_hostname": {"true": True, "false": False},
}
_DATABASE = ("db", "virtual_host")
_OPTIONS = (*_FILES, *_CHOICES, *_DATABASE)


class BrokerAddress(NamedTuple):
    """A parsed broker URL: `url` for Kombu, and `tls` options for redis-py.

    `whole` is one URL with both. Its file paths are absolute, so it works from any folder.
    """

    url: str
    tls: dict[str, Any] | None
    whole: str


def parse(text: str) -> BrokerAddress:
    """Parses a broker URL, or raises a `ValueError` that names the fix and quotes no password."""
    found = _URL.fullmatch(text)
    if found is None or (found["scheme"] == "redis+socket") != bool(found["socket"]):
        raise ValueError(_FORM)
    options = dict(parse_qsl(found["query"] or "", keep_blank_values=True))
    _check_names(options, secure=found["scheme"] == "rediss")
    numbers = [options.pop(name) for name in _DATABASE if name in options]
    if not all(number.isdecimal() for number in numbers):
        raise ValueError("the option db must be a database's number")
    # To Kombu, a semicolon would begin a second URL.
    login = f"{found['login'].replace(';', '%3B')}@" if found["login"] else ""
    url = f"{found['scheme']}://{login}"
    if found["socket"]:
        url += found["socket"] + (f"?virtual_host={numbers[0]}" if numbers else "")
    else:
        url += f"{found['host']}/{numbers[0] if numbers else found['db'] or 0}"
    if found["scheme"] != "rediss":
        return BrokerAddress(url, None, url)
    options |= {name: _readable(name, options[name]) for name in _FILES if name in options}
    whole = f"{url}?{urlencode(options, safe='/', quote_via=quote)}" if options else url
    return BrokerAddress(url, _tls(options), whole)


def _check_names(options: dict[str, str], secure: bool) -> None:
    for name in options:
        if not name.isidentifier():  # Most likely the rest of a password.
            raise ValueError(_FORM)
        if name not in _OPTIONS:
            meant = nearest(name, _OPTIONS)
            fix = f"did you mean {meant}?" if meant else f"it takes {', '.join(_OPTIONS)}"
            raise ValueError(f"the option {name} is not supported; {fix}")
        if name.startswith("ssl_") and not secure:
            raise ValueError(f"the option {name} needs a URL that begins with rediss://")


def _readable(name: str, path: str) -> str:
    if not os.access(path, os.R_OK):
        raise ValueError(f"{name} names {path!r}, which cannot be read")
    return os.path.abspath(path)


def _tls(options: dict[str, str]) -> dict[str, Any]:
    tls: dict[str, Any] = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"} | options
    for name, choices in _CHOICES.items():
        word = tls[name].lower().removeprefix("cert_")
        if word not in choices:
            raise ValueError(f"the option {name} must be one of {', '.join(choices)}")
        tls[name] = choices[word]
    if tls["ssl_cert_reqs"] == ssl.CERT_NONE:
        tls["ssl_check_hostname"] = False
    return tls
