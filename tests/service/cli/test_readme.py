"""The README's examples and every link in the manual."""

import re

import pytest

from tests.support.manual import ROOT, blocks, pasted

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_shell_examples_go_from_a_port_to_its_gate(tmp_path):
    _make, *scripts = blocks("../README.md", "sh")
    printed = pasted("\n".join(scripts), tmp_path)
    assert re.search(r"Highest detection: 72\.41%.*^inspect$.*romised", printed, re.DOTALL | re.M)
    assert all("</html>" in (tmp_path / f"{n}.html").read_text() for n in ("officer", "director"))
    assert '"status":"succeeded"' in printed
    assert re.search(r"manifest.*xray.*inspect", printed, re.DOTALL)


def test_the_python_example_prints_a_card_that_beats_the_published_cost(capsys):
    exec(*blocks("../README.md", "python"))
    assert re.match(r"Cost 11\.7.*Points:", capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{path}#{anchor}"
