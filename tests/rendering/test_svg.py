import math
from xml.etree import ElementTree

import numpy as np
import pytest

from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import Action, Problem, SharedCost
from cargosieve.problems.tabulation import tabulate
from cargosieve.rendering.svg import curve, frontier_svg, policy_svg, tree
from cargosieve.trees.forest import Vertex
from cargosieve.trees.graph import Act, Branch, Metrics, Read, Tree

ENDS = (Act("release"), Act("inspect"))


def shapes(svg, tag):
    return list(ElementTree.fromstring(svg).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


def words(svg):
    return [element.text for element in shapes(svg, "text")]


def vertices(*points):
    return [Vertex(n, cost, detection, 0, 0, 0) for n, (cost, detection) in enumerate(points)]


def lines(svg):
    return [
        np.array([point.split(",") for point in line.get("points").split()], dtype=float)
        for line in shapes(svg, "polyline")
    ]


def ladder(depth):
    """Both branches of each node meet again, so written out it has 2 ** depth leaves."""
    reads = [Read("s", (Branch(n + 1, high=0), Branch(n + 1, low=0))) for n in range(depth)]
    return Policy((Tree(1, 0),), (*reads, ENDS[1]))


def test_a_policy_shows_weights_conditions_shares_and_metrics():
    manifest = Read(
        "manifest", (Branch(2, ("clean",), harmless=0.9, threat=0.4), Branch(1, ("odd",)))
    )
    xray = Read("xray", (Branch(2, high=1.4), Branch(3, low=1.4, high=2), Branch(2, low=2)))
    metrics = Metrics(9.9409, 0.5039, 0.0073, 0, {}, {})
    svg = policy_svg(Policy((Tree(0.9, 0), Tree(0.1, 2)), (manifest, xray, *ENDS), metrics))
    assert set(words(svg)) == {
        "Cost 9.9409 per container, detection 50.39%, false alarms 0.73%",
        "Tree 1: 90% of containers",
        "Tree 2: 10% of containers",
        "harmless 90%, threats 40%",
        *("manifest", "clean", "odd", "xray", "release", "inspect"),
        *("below 1.4", "1.4 or more but below 2", "2 or more"),
    }


def test_names_stay_text():
    name = '<script>alert("&")</script>\x00\ud800'
    node = Read(name, (Branch(1, ("]]><a>",)), Branch(2, ("b",))))
    svg = policy_svg(Policy((Tree(1, 0),), (node, *ENDS)))
    assert not shapes(svg, "script")
    assert {'<script>alert("&")</script>\ufffd\ufffd', "]]><a>"} <= set(words(svg))


def test_a_shared_subtree_is_drawn_once_however_deep():
    found = words(policy_svg(ladder(1500)))
    assert found.count("below 0") == 1500
    assert found.count("s #7") == 2


def test_a_huge_policy_is_folded_but_shows_a_way_to_each_action(monkeypatch):
    monkeypatch.setattr(tree, "MOST_PLACES", 10)
    reads = list(ladder(50).nodes[:50])
    reads[7] = Read("s", (Branch(50, high=0), Branch(8, low=0, high=1), Branch(51, low=1)))
    found = words(policy_svg(Policy((Tree(1, 0),), (*reads, *ENDS))))
    assert found.count("below 0") == 8
    assert {"s …", "release", "inspect"} <= set(found)
    assert any("beyond this picture" in line for line in found)


def test_boxes_do_not_overlap_or_leave_the_picture():
    svg = policy_svg(ladder(6))
    root = ElementTree.fromstring(svg)
    boxes = [
        [float(r.get(k)) for k in ("x", "y", "width", "height")] for r in shapes(svg, "rect")[1:]
    ]
    assert len(boxes) == 13
    for n, (x, y, width, height) in enumerate(boxes):
        assert x + width < float(root.get("width"))
        assert y + height < float(root.get("height"))
        for u, v, w, h in boxes[:n]:
            assert x >= u + w or u >= x + width or y >= v + h or v >= y + height


def test_close_thresholds_read_apart():
    node = Read("s", (Branch(1, high=1), Branch(2, low=1, high=1 + 1e-9), Branch(1, low=1 + 1e-9)))
    assert "1 or more but below 1.000000001" in words(
        policy_svg(Policy((Tree(1, 0),), (node, *ENDS)))
    )


def test_a_cut_just_above_zero_includes_zero():
    cut = math.nextafter(0, 1)
    node = Read("s", (Branch(2, high=cut), Branch(1, low=cut)))
    assert {"at most 0", "above 0"} <= set(words(policy_svg(Policy((Tree(1, 0),), (node, *ENDS)))))


def test_both_panels_pass_through_a_vertex():
    model = tabulate(Problem(Action("inspect", 1000, 1.0), ()))
    svg = frontier_svg(vertices((0, 0), (10, 0.8), (1000, 1)), model)
    _, whole, _, logarithmic = lines(svg)
    y = curve.TOP + 0.2 * curve.HEIGHT
    assert [curve.LEFT + curve.WIDTH / 100, y] in whole.tolist()
    # The axis runs from 0.1 to 1000, so 10 is in its middle.
    assert [curve.LEFT + curve.GAP + 1.5 * curve.WIDTH, y] in logarithmic.tolist()
    assert "Random inspection" in words(svg)


def test_the_size_does_not_follow_the_number_of_vertices():
    cost = np.linspace(0, 1, 50_000)
    assert len(frontier_svg(vertices(*zip(cost, np.sqrt(cost), strict=True)))) < 30_000


@pytest.mark.parametrize(
    "points",
    [[(0, 1)], [(5, 0.3)], [(0, 0), (1e-320, 1)], [(0, 0), (1e-21, 0.5), (1e15, 1)]],
)
def test_odd_frontiers_stay_inside_the_panels(points):
    for line in lines(frontier_svg(vertices(*points))):
        assert len(line)
        assert (line >= (curve.LEFT, curve.TOP)).all()
        assert (line <= (curve.LEFT + 2 * curve.WIDTH + curve.GAP, curve.TOP + curve.HEIGHT)).all()


def test_random_inspection_pays_for_its_false_alarms_and_shared_costs():
    inspection = Action("inspect", 500, 0.9, false_alarm_cost=100)
    shed = SharedCost("shed", 20, ("inspect",))
    model = tabulate(Problem(inspection, (), prior=0.25, shared_costs=(shed,)))
    assert model.random_inspection == (595, 0.9)
