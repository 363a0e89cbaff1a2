"""Fall-backs in every format."""

import csv
import json
from functools import cache

import pytest

import cargosieve
from cargosieve.rendering import MEDIA_TYPES
from tests.support import gate
from tests.support.printed import parsed, rows, text
from tests.support.problems import case


@cache
def whole():
    return cargosieve.solve(case("whole-port-outages"))


def lane():
    return cargosieve.load_policy(gate.with_fallbacks())


@pytest.mark.parametrize("format", MEDIA_TYPES)
def test_every_format_gives_one_fallback_alone(format):
    for policy, stream in ((lane(), None), (whole().policy, None), (whole().policy, "general")):
        own = policy.render(format, stream=stream, down=["xray"])
        assert own != policy.render(format, stream=stream)
        assert format in ("json", "csv") or "Fall-back with xray down" in own
        assert "read xray" not in own.replace("<bdi>", "")


def test_the_text_says_what_each_outage_costs_and_has_every_rule():
    line = "With xray down: cost 9.5222, harm stopped 58.65% (-17.29 points), longest mean wait"
    brief, full = map(whole().policy.render, ("brief", "text"))
    assert line in brief
    assert line in full
    assert (brief.count("Fall-back with"), full.count("Fall-back with")) == (0, 3)


def test_the_csv_says_which_outage_a_tree_serves():
    starts = [r for r in csv.DictReader(lane().render("csv").splitlines()) if r["node"] == "start"]
    assert [row["down"] for row in starts] == ["", "", "xray", "manifest", "manifest"]


def test_one_lane_of_a_port_keeps_its_fallbacks():
    document = json.loads(whole().policy.render("json", stream="general", shift="day"))
    assert list(cargosieve.load_policy(document).fallbacks) == list(whole().policy.fallbacks)


def test_the_officer_has_a_part_for_each_fallback():
    page = parsed(lane().render("html"))
    titles = ["Every sensor works", "Fall-back with xray down", "Fall-back with manifest down"]
    assert list(map(text, page.find(".//ol[@id='parts']"))) == titles
    steps = [[text(c) for c in part.iter("caption")] for part in page.iter("article")]
    assert steps[1:] == [["Step 1: read manifest"], ["Step 1: read xray"]]


def test_the_director_sees_what_each_outage_costs():
    table = parsed(whole().render()).find(".//table[@id='outages']")
    assert [[text(cell) for cell in row[::2]] for row in rows(table)] == [
        ["xray", "58.65%", "54 min at spectrum"],
        ["portal", "65.07%", "54 min at spectrum"],
        ["xray and spectrum", "56.54%", "45 min at inspect"],
    ]
