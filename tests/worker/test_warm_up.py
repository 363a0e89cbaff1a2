"""No job waits for the compiler on a worker that has reported ready."""

import subprocess
import sys

import pytest

from tests.support.manual import ROOT

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from cargosieve import examples
from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch
from tests.support.faults import hard_request
from tests.support.problems import CASES, case, fault

def loaded():
    kernels = [thing for thing in gc.get_objects() if isinstance(thing, Dispatcher)]
    return {(k.py_func.__module__, k.__name__, str(s)) for k in kernels for s in k.signatures}

dispatch.warm_up()
warm = loaded()
assert warm
requests = [case(path.stem) for path in CASES.glob("*.json") if path.stem != "expected"]
requests += [*map(examples.load, examples.names()), hard_request(0.2, 14), hard_request(0.2)]
requests.append(fault("gap-too-small"))
requests.append(case("capacity-2-bins") | {"method": "path_lp"})
for request in requests:
    dispatch.run(load_request(request), Monitor(threads=2).within(1))
print(*sorted(loaded() - warm), sep="\\n", end="")
"""


@pytest.mark.slow
def test_after_the_warm_up_no_kind_of_request_needs_another_kernel():
    run = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, ""), run.stderr
