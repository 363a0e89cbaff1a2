"""A cache that is damaged or stale costs a compilation, and never an answer."""

import errno
import importlib
import sys
from pathlib import Path

import pytest
from numba.core import config

from cargosieve.solvers.kernels import sources

KERNEL = "from cargosieve.solvers.kernels.jit import kernel\n"
FILES = {
    "outer/main.py": KERNEL
    + """
from inner import called
from settings import constants, records
from settings.constants import ADDED

@kernel
def total(pair):
    return called.scaled(pair.first) + ADDED + constants.MORE
""",
    "inner/called.py": KERNEL + "@kernel\ndef scaled(x):\n    return 100 * x\n",
    "settings/constants.py": "ADDED = 10\nMORE = 1\n",
    "settings/records.py": "from collections import *\nPair = namedtuple('Pair', 'first last')",
}


class Install:
    """A program whose kernel uses another kernel, constants and a record from other folders."""

    def __init__(self, root):
        self.root = root
        for name, text in FILES.items():
            (root / name).parent.mkdir(exist_ok=True)
            (root / name).write_text(text)

    def edit(self, name, old, new):
        (self.root / name).write_text(FILES[name].replace(old, new))

    def forget(self):
        sources._of_folder.cache_clear()
        for name in [n for n in sys.modules if n.split(".")[0] in ("outer", "inner", "settings")]:
            del sys.modules[name]

    def start(self, meanwhile=lambda: None):
        """The kernel's value in a fresh import, and whether its code came from the cache."""
        self.forget()
        main = importlib.import_module("outer.main")
        meanwhile()
        value = main.total(main.records.Pair(first=2, last=5))
        return value, bool(main.total._entry_point.stats.cache_hits)

    @property
    def cached(self):
        return sorted(self.root.rglob("__pycache__/*"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    made = Install(tmp_path)
    yield made
    made.forget()


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda own: own[:-1], lambda own: bytes(len(own)), flipped]
)
def test_a_damaged_file_is_a_miss_and_is_replaced(install, damage):
    assert install.start() == (211, False)
    (file,) = install.cached
    file.write_bytes(damage(file.read_bytes()))
    assert [install.start(), install.start()] == [(211, False), (211, True)]


@pytest.mark.parametrize(
    ("change", "value"),
    [
        (("outer/main.py", "+ ADDED", "- ADDED"), 191),
        (("inner/called.py", "100", "200"), 411),
        (("settings/constants.py", "10", "20"), 221),
        (("settings/constants.py", "MORE = 1", "MORE = 2"), 212),
        (("settings/records.py", "first last", "last first"), 211),
    ],
)
def test_code_from_an_older_source_never_runs(install, change, value):
    install.start()
    install.edit(*change)
    assert [install.start(), install.start()] == [(value, False), (value, True)]


def test_older_code_is_removed_and_does_not_pass_under_the_new_name(install):
    install.start()
    older = install.cached[0].read_bytes()
    install.edit("inner/called.py", "100", "200")
    install.start()
    (file,) = install.cached
    file.write_bytes(older)
    assert install.start() == (411, False)


def test_a_disk_that_fills_after_an_upgrade_leaves_no_old_code_in_use(install, monkeypatch):
    def fill(path, content):
        path.write_text("")
        raise OSError(errno.ENOSPC, "full")

    install.start()
    install.edit("inner/called.py", "100", "200")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill)
        assert install.start() == (411, False)
    assert (install.cached, install.start()) == ([], (411, False))


def test_a_process_that_outlives_an_upgrade_does_not_cache_its_code_as_the_new(install):
    assert install.start(lambda: install.edit("inner/called.py", "100", "200")) == (211, False)
    assert install.start() == (411, False)
