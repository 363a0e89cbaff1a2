"""`python -m cargosieve`, the same as the `cargosieve` command.

The library imports nothing of the service, so the command is found as its installer finds it.
"""

import sys
from importlib.metadata import distribution
from pathlib import Path

if __name__ == "__main__":
    # -m puts the working folder first, where a user's own `service/` would shadow ours.
    if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parents[1]:
        del sys.path[0]
    distribution("cargosieve").entry_points["cargosieve"].load()(prog_name="cargosieve")
