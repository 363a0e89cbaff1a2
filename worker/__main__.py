"""`python -m worker CONCURRENCY`: what `cargosieve worker` and `cargosieve serve` run."""

import os
import sys
from pathlib import Path

import cargosieve
from service import logs
from service.settings import Settings
from worker.shutdown import on_stop_signal


def main() -> None:
    on_stop_signal(lambda: os._exit(0))  # Until the pool is up there is nothing to hand back.
    settings = Settings.from_env()
    logs.configure(settings, "worker")
    _configure_libraries(settings)

    from worker.app import run

    run(settings, concurrency=int(sys.argv[1]))


def _configure_libraries(settings: Settings) -> None:
    """NumPy and Numba read these when they are imported."""
    # The solvers run their own threads; a pool in BLAS besides would oversubscribe the cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if not os.access(Path(cargosieve.__file__).parent, os.W_OK):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(settings.data_dir / "numba-cache"))


if __name__ == "__main__":
    main()
