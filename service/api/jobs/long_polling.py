"""Long-polling for a job's end. Each wait holds a thread but no database connection."""

import time

from werkzeug.exceptions import TooManyRequests

from cargosieve.common import input_limits
from service.api.http.sockets import hung_up
from service.api.process.context import context
from service.store import jobs
from service.store.job_record import UNFINISHED

# Each pause is a tenth of the time waited so far. That delays the reply by at most a tenth, and
# makes long waits cheap.
_PAUSE_SHARE = 0.1
_SHORTEST_PAUSE = 0.005
_LONGEST_PAUSE = 0.25


def wait_for(job_id: str, seconds: float) -> None:
    """Returns when the job has ended, the time is up, or the client has hung up."""
    if not seconds or not _unfinished(job_id):
        return
    shared = context()
    if not shared.long_polls.acquire(blocking=False):
        raise TooManyRequests(
            f"{shared.max_long_polls} long-polls are waiting, which is the limit; "
            "try again shortly, or poll without `wait`"
        )
    try:
        _poll(job_id, min(seconds, input_limits.MAX_WAIT_SECONDS))
    finally:
        shared.long_polls.release()


def _poll(job_id: str, seconds: float) -> None:
    started = time.monotonic()
    while (waited := time.monotonic() - started) < seconds:
        pause = min(max(waited * _PAUSE_SHARE, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        time.sleep(min(pause, seconds - waited))
        if not _unfinished(job_id) or hung_up():
            return


def _unfinished(job_id: str) -> bool:
    return jobs.status(context().database, job_id) in UNFINISHED
