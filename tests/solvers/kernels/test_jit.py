"""Where compiled kernels are kept. Root can write anywhere, so `os.access` is made to say no."""

import subprocess
import sys

import pytest

from tests.support.servers import clean_environment

SCRIPT = """
import os, sys
from pathlib import Path
access, read_only = os.access, [Path(name).absolute() for name in sys.argv[1:]]
os.access = lambda path, mode: access(path, mode) and not (
    mode == os.W_OK and any(map(Path(path).is_relative_to, read_only))
)
from cargosieve.solvers.kernels.jit import kernel

@kernel
def one():
    return 1

one()
print("loaded" if one._entry_point.stats.cache_hits else "compiled")
"""


def test_a_read_only_cache_is_read_and_the_data_folder_stands_in_for_it(tmp_path):
    for folder in ("install", "data"):
        (tmp_path / folder).mkdir()
    script = tmp_path / "install/main.py"
    script.write_text(SCRIPT)
    env = clean_environment() | {"NUMBA_CACHE_DIR": "", "CARGOSIEVE_DATA_DIR": "data"}

    def start(*read_only):
        command = [sys.executable, script, *read_only]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    assert [start(), start("install")] == ["compiled", "loaded"]
    assert not list(tmp_path.glob("data/*"))
    script.write_text(SCRIPT + "# A later release.\n")
    assert [start("install"), start("install")] == ["compiled", "loaded"]
    assert list(tmp_path.glob("data/numba-cache/*/*.nbc"))


RENAMING = """
from cargosieve.solvers.kernels.jit import kernel
from records import NAME

@kernel
def first(record):
    return record.value

first(NAME(1))
print("loaded" if first._entry_point.stats.cache_hits else "compiled")
"""


@pytest.mark.slow
def test_a_cache_that_names_a_class_which_is_gone_is_replaced(tmp_path):
    script, env = tmp_path / "main.py", clean_environment() | {"NUMBA_CACHE_DIR": ""}

    def start(name):
        records = f"import collections\n{name} = collections.namedtuple({name!r}, 'value')\n"
        (tmp_path / "records.py").write_text(records)
        script.write_text(RENAMING.replace("NAME", name))
        return subprocess.check_output([sys.executable, script], env=env, text=True).strip()

    assert [start("Old"), start("Newer"), start("Newer")] == ["compiled", "compiled", "loaded"]
