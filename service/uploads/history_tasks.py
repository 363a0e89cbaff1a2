"""The subprocess's tasks on a history. Each takes the stored `layout` among its options."""

from dataclasses import replace

from cargosieve.backtesting import backtest
from cargosieve.documents import TooLargeError
from cargosieve.errors import Fault, InputError
from cargosieve.importing.imported import Document
from cargosieve.importing.preview import preview
from cargosieve.learning.history import read_history
from cargosieve.requests.request import LearnRequest
from cargosieve.schemas import load_request
from service.store.policies import unpack_policy
from service.uploads.launching import Files

_BACKTEST_FIELDS = {"/file": "/history", "/column": "/sensor_columns"}


def describe(options: Document, files: Files) -> Document:
    """Previews a history. A missing reader option is only a warning, as a job can still give it."""
    try:
        return preview(files["file"][0][1], **options["layout"])
    except InputError as error:
        at, detail = error.errors[0]
        names_an_option = at != "/file" or "--" in detail
        if options["layout"] or isinstance(error, TooLargeError) or not names_an_option:
            raise
        return {"rows": None, "columns": [], "sample": [], "warnings": [detail]}


def describe_again(options: Document, files: Files) -> Document:
    return preview(files["history"][0][1], **options.pop("layout") | options)


def check_learning(options: Document, files: Files) -> Document:
    request = load_request(options["request"])
    assert isinstance(request, LearnRequest)
    layout = {**options["layout"], **request.layout}
    history = read_history(replace(request, data=files["history"][0][1], layout=layout))
    counts = {name: history.summary[name] for name in ("rows", "harmless", "threats")}
    return {"size": counts, "warnings": history.warnings}


def run_backtest(options: Document, files: Files) -> Document:
    stored = options.pop("stored_policy", None)
    policy = unpack_policy(stored) if stored else {"policy": options.pop("policy")}
    layout = options.pop("layout")
    try:
        return backtest(policy, files["history"][0][1], **layout | options).to_dict()
    except InputError as error:
        faults = (Fault(_BACKTEST_FIELDS.get(at, at), detail) for at, detail in error.errors)
        raise type(error)(faults) from None
