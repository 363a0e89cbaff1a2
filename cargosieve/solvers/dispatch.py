"""The one way into the solvers: builds a request's chain, readies its kernels, and runs it."""

import logging
import time
from dataclasses import replace
from functools import partial

from cargosieve.common.monitor import Monitor
from cargosieve.requests.request import LearnRequest, Request
from cargosieve.results.result import Result
from cargosieve.solvers import warming
from cargosieve.solvers.chain import Step, chain_for

log = logging.getLogger("cargosieve")


def run(request: Request, monitor: Monitor) -> Result:
    """Solves a checked request within its time limit, which like `seconds` leaves start-up out."""
    chain = _chain(request, monitor)
    log.debug("solving by %s", chain)
    early = _ready(request, chain, monitor)
    return early or _timed(request, chain, monitor.within(request.time_limit))


def prepare(request: Request, monitor: Monitor) -> Result | None:
    """The start-up of `run`. After an install, that may answer a small request by itself."""
    return _ready(request, _chain(request, monitor), monitor)


def solve(request: Request, monitor: Monitor) -> Result:
    """Runs the request's chain to the monitor's deadline, with no start-up."""
    return chain_for(request, monitor.remaining()).solve(request.tolerance, monitor)


def warm_up() -> None:
    """Compiles or loads every kernel."""
    warming.compile_all()


def _chain(request: Request, monitor: Monitor) -> Step[Result]:
    return chain_for(request, monitor.within(request.time_limit).remaining())


def _ready(request: Request, chain: Step[Result], monitor: Monitor) -> Result | None:
    monitor.report(0.0, "loading the solver")
    return warming.ready(chain.kernels, monitor, partial(_timed, request, chain))


def _timed(request: Request, chain: Step[Result], monitor: Monitor) -> Result:
    started = time.perf_counter()
    result = chain.solve(request.tolerance, monitor)
    monitor.report(1.0, "done", result.gap)
    return replace(
        result,
        warnings=tuple(dict.fromkeys((*request.warnings, *result.warnings))),
        stats={**result.stats, "seconds": time.perf_counter() - started},
        _request=replace(request, data=b"") if isinstance(request, LearnRequest) else request,
    )
