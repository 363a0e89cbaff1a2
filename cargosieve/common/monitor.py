"""The monitor of a running solve: progress goes out, and the deadline and a cancel come in."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cargosieve.common.machine import usable_cores
from cargosieve.errors import CancelledError


class Progress(NamedTuple):
    """How far a solve is, from 0 to 1, and its proven gap so far where it has one."""

    fraction: float
    stage: str
    gap: float | None = None


@dataclass(frozen=True)
class Monitor:
    """A solve's link to its caller. Solvers poll it twice a second, and keep to its `threads`."""

    on_progress: Callable[[Progress], None] | None = None
    cancelled: Callable[[], bool] | None = None
    deadline: float = math.inf
    threads: int = field(default_factory=usable_cores)

    def out_of_time(self) -> bool:
        """Whether to return the best answer so far. Raises `CancelledError` on a cancel."""
        if self.cancelled is not None and self.cancelled():
            raise CancelledError
        return time.monotonic() >= self.deadline

    def remaining(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def report(self, fraction: float, stage: str, gap: float | None = None) -> None:
        if self.on_progress is not None:
            self.on_progress(Progress(min(max(fraction, 0.0), 1.0), stage, gap))

    def within(self, seconds: float | None) -> "Monitor":
        """This monitor, with a deadline no more than `seconds` from now."""
        if seconds is None:
            return self
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def part(self, start: float, end: float) -> "Monitor":
        """A monitor for a step that takes the whole from fraction `start` to `end`."""

        def forward(progress: Progress) -> None:
            self.report(start + (end - start) * progress.fraction, progress.stage, progress.gap)

        return replace(self, on_progress=forward)

    def silent(self) -> "Monitor":
        """A monitor for an inner solve whose own progress would mislead."""
        return replace(self, on_progress=None)
