"""The metrics that an API process counts itself.

With PROMETHEUS_MULTIPROC_DIR set, as `serve` does, a scrape gives the sum over all processes.
"""

import os
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric
from prometheus_client.multiprocess import MultiProcessCollector

_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


class Counters:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self.requests = Counter(
            "cargosieve_http_requests",
            "Calls, by the name of the key that made them.",
            ("method", "route", "status", "key"),
            registry=self._registry,
        )
        self.latency = Histogram(
            "cargosieve_http_request_seconds",
            "Time to answer a call.",
            ("method", "route"),
            buckets=_SECONDS,
            registry=self._registry,
        )
        self.decisions = Counter(
            "cargosieve_routing_decisions",
            "Containers answered, singly or in batches. The action of a refused one is empty.",
            ("deployment", "action", "key"),
            registry=self._registry,
        )

    def collect(self) -> Iterable[Metric]:
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return self._registry.collect()
        shared = CollectorRegistry()
        MultiProcessCollector(shared)  # type: ignore[no-untyped-call]
        return shared.collect()
