"""The Makefile's test targets leave no test out between them."""

import re

from tests.support.manual import ROOT


def test_each_test_that_is_marked_servers_is_in_a_file_that_make_test_servers_runs():
    makefile = (ROOT / "Makefile").read_text().replace("\\\n", "")
    [listed] = re.findall(
        r"^WITH_SERVERS := (.*)\$\(addprefix --ignore=(.*),(.*)\)$", makefile, re.M
    )
    run, prefix, ignored = listed
    files = (ROOT / "tests").rglob("test_*.py")
    marked = [path for path in files if re.search(r"mark\.servers", path.read_text("utf-8"))]
    assert marked
    for path in marked:
        assert any(path.is_relative_to(ROOT / own) for own in run.split()), path
        assert path not in [ROOT / prefix / own for own in ignored.split()]
