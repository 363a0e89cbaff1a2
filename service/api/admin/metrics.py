"""The Prometheus collector. Jobs and workers are counted in SQL, so all API processes agree."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from cargosieve.schemas import REQUEST_SCHEMAS
from cargosieve.trees.graph import When
from service.api.process.context import Context
from service.store import activity, job_counters
from service.store.database import UNAVAILABLE, SchemaError
from service.store.job_counters import FAILURE_CODES, SOLVE_BUCKETS, JobCounter
from service.store.records import reports

# A scrape adds only a few seconds' decisions to the totals. `Follower` adds any larger backlog.
_CATCHING_UP_STEPS, _CATCHING_UP_SECONDS = 2, 1.0


class Scrape:
    def __init__(self, shared: Context) -> None:
        self._shared = shared

    def collect(self) -> Iterator[Metric]:
        try:
            stored = self._from_database()
        except (*UNAVAILABLE, SchemaError):
            stored = []
        yield _gauge("database_up", "Whether the database answers.", bool(stored))
        yield _gauge("broker_up", "Whether the broker answers.", self._shared.broker_up())
        yield from stored
        yield from self._shared.counters.collect()

    def _from_database(self) -> list[Metric]:
        database = self._shared.database
        self._shared.follower.catch_up(_CATCHING_UP_STEPS, _CATCHING_UP_SECONDS)
        with database.read() as connection:
            standings = reports.standings(connection)
            queue = activity.queue(connection)
            workers = activity.live_workers(connection, self._shared.settings.lease_seconds)
            totals = job_counters.read(connection)
        return [
            _gauge("queue_depth", "Jobs waiting for a worker.", queue.queued),
            _gauge("queue_age_seconds", "The age of the oldest of them.", queue.oldest_seconds),
            _gauge("running_jobs", "Jobs being solved.", queue.running),
            _gauge("live_workers", "Workers that are ready, busy or not.", workers),
            _solves([counted for counted in totals if counted.metric == job_counters.SOLVES]),
            _failures([counted for counted in totals if counted.metric == job_counters.FAILURES]),
            *_records(standings),
        ]


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"cargosieve_{name}", meaning, value)


def _solves(totals: list[JobCounter]) -> Metric:
    meaning = "Solve times of jobs that succeeded."
    histogram = HistogramMetricFamily("cargosieve_solve_seconds", meaning, labels=["kind"])
    for kind in sorted({*REQUEST_SCHEMAS, *(counted.label for counted in totals)}):
        own = {counted.bucket: counted for counted in totals if counted.label == kind}
        counts = accumulate(own[bound].events if bound in own else 0 for bound in SOLVE_BUCKETS)
        seconds = sum(counted.total for counted in own.values())
        histogram.add_metric([kind], list(zip(SOLVE_BUCKETS, counts, strict=True)), seconds)
    return histogram


def _failures(totals: list[JobCounter]) -> Metric:
    meaning = "Jobs that failed, by their error's code."
    counter = CounterMetricFamily("cargosieve_job_failures", meaning, labels=["code"])
    # Prometheus sees no increase in a series that first appears at 1.
    counts = dict.fromkeys(FAILURE_CODES, 0) | {counted.label: counted.events for counted in totals}
    for code, events in counts.items():
        counter.add_metric([code], events)
    return counter


def _records(standings: list[reports.Standing]) -> list[Metric]:
    def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"cargosieve_{name}", meaning, labels=["deployment", *labels])

    visits = gauge("recorded_containers", "Visits on record, of all versions.")
    awaiting = gauge("awaiting_findings", "Those not released that have no finding.")
    count = gauge("open_alerts", "Of the live version.")
    each = gauge("alert", "1 for each open alert. `sensor` may be an action.", "code", "sensor")
    for name, containers, awaiting_findings, alerts in standings:
        visits.add_metric([name], containers)
        awaiting.add_metric([name], awaiting_findings)
        count.add_metric([name], len(alerts))
        for code, subject, *when in alerts:
            labels = {"deployment": name, "code": code, "sensor": subject}
            each.add_sample(each.name, labels | When(*when).to_dict(), 1)
    return [visits, awaiting, count, each]
