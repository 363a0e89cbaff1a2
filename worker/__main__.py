"""`python -m worker CONCURRENCY`: what `cargosieve worker` and `cargosieve serve` run."""

import os
import sys

from service import logs
from service.settings import Settings
from worker.shutdown import on_stop_signal


def main() -> None:
    on_stop_signal(lambda: os._exit(0))  # Until the pool is up there is nothing to hand back.
    settings = Settings.from_env()
    logs.configure(settings, "worker")
    _limit_threads()

    from worker.app import run

    run(settings, concurrency=int(sys.argv[1]))


def _limit_threads() -> None:
    """Limits BLAS to one thread. This must run before NumPy is imported."""
    # The solvers run their own threads; a pool in BLAS besides would oversubscribe the cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


if __name__ == "__main__":
    main()
