"""A policy's trees, read from left to right."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from cargosieve.problems.problem import RELEASE
from cargosieve.rendering.notation import Conditions, percent
from cargosieve.rendering.pictures import picture_of
from cargosieve.rendering.points import INDENT, legend, signed
from cargosieve.rendering.svg.canvas import BLUE, INK, LINE, MUTED, ORANGE, Canvas, text_width
from cargosieve.rendering.svg.layout import Place, lay_out
from cargosieve.rendering.text import tree_share
from cargosieve.trees.graph import ALWAYS, Act, Branch, PolicyGraph, Read, When

MARGIN, ROW, BOX, PADDING, SMALL = 20, 44, 26, 10, 10
MOST_PLACES = 5000
MOST_CHARACTERS = 60


@dataclass(frozen=True)
class Columns:
    """The x of each depth's boxes, and of the fork of the branches that leave them."""

    box: list[float]
    fork: list[float]


def policy_svg(policy: PolicyGraph, only: When = ALWAYS) -> str:
    """Draws a policy. Each shared subtree is drawn once, and numbered."""
    policy, titles, figures = picture_of(policy, only)
    trees = lay_out(policy, MOST_PLACES)
    places = [place for tree in trees for place in tree]
    conditions = Conditions(policy)
    _describe_branches(policy, conditions, places)
    columns = _columns(policy, places)
    canvas = Canvas("Inspection policy")
    notes, y = figures + _notes(policy, places), MARGIN + 12.0
    for note in notes:
        canvas.text(MARGIN, y, note, fill=MUTED)
        y += 20
    headings = list(_headings(policy, titles))
    for heading, drawn in zip(headings, trees, strict=True):
        canvas.text(MARGIN, y + 10, heading, font_weight="bold")
        for place in drawn:
            _draw_branches(canvas, place, columns, y + 40)
            _draw_box(canvas, policy, place, columns.box[place.column], y + 40 + place.row * ROW)
        y += 40 + (drawn[-1].row + 1) * ROW
    points = legend(policy, conditions)
    for line in points:
        words = line.lstrip(" ")
        canvas.text(MARGIN + 20 * (len(line) - len(words)) / len(INDENT), y, words)
        y += 20
    widths = (MARGIN + text_width(line) for line in notes + headings + points)
    return canvas.finish(max(columns.fork[-1], *widths) + MARGIN, y)


def _headings(policy: PolicyGraph, titles: list[str]) -> Iterator[str]:
    numbers = Counter[str]()
    for title, tree in zip(titles, policy.trees, strict=True):
        numbers[title] += 1
        start = f", with {signed(tree.start)} on each score" if tree.start else ""
        yield f"{title and f'{title}. '}Tree {numbers[title]}: {tree_share(tree)}{start}"


def _describe_branches(policy: PolicyGraph, conditions: Conditions, places: list[Place]) -> None:
    for place in places:
        node = policy.nodes[place.node]
        if isinstance(node, Read):
            for branch, child in zip(node.branches, place.children, strict=False):
                words, labels = conditions.of(node, branch), len(branch.labels or ())
                if labels > 1 and len(words) > MOST_CHARACTERS:
                    words = f"{words[:MOST_CHARACTERS]}… ({labels} labels)"
                child.condition = words


def _notes(policy: PolicyGraph, places: list[Place]) -> list[str]:
    notes = []
    if policy.scores:
        notes.append("Each reading adds to a score, by the points at the foot of the picture.")
    if any(place.mark for place in places):
        notes.append("A dashed box goes on as the solid box with the same number does.")
    if any(place.mark for place in places) and any(p.branch and _shares(p.branch) for p in places):
        notes.append(
            "Shares are of all containers, so after a numbered box they count every way in."
        )
    if any(place.folded for place in places):
        notes.append("A box that ends in … goes on beyond this picture: see the text format.")
    return notes


def _columns(policy: PolicyGraph, places: list[Place]) -> Columns:
    boxes: dict[int, float] = defaultdict(float)
    branches: dict[int, float] = defaultdict(float)
    for place in places:
        boxes[place.column] = max(boxes[place.column], _box_width(_name(policy, place)))
        if place.branch:
            words = text_width(place.condition), text_width(_shares(place.branch), SMALL)
            branches[place.column - 1] = max(branches[place.column - 1], *words)
    depths = range(len(boxes))
    steps = (boxes[depth] + branches[depth] + 3 * PADDING for depth in depths)
    starts = list(accumulate(steps, initial=float(MARGIN)))
    return Columns(starts, [starts[depth] + boxes[depth] + PADDING for depth in depths])


def _draw_branches(canvas: Canvas, place: Place, columns: Columns, top: float) -> None:
    if not place.children:
        return
    fork, end = columns.fork[place.column], columns.box[place.column + 1]
    first, last = top + place.row * ROW, top + place.children[-1].row * ROW
    path = [f"M{columns.box[place.column]:.1f} {first:.1f}H{fork:.1f}V{last:.1f}"]
    for child in place.children:
        assert child.branch is not None
        y = top + child.row * ROW
        path.append(f"M{fork:.1f} {y:.1f}H{end:.1f}")
        canvas.text(fork + PADDING, y - 5, child.condition)
        if shares := _shares(child.branch):
            canvas.text(fork + PADDING, y + 12, shares, font_size=SMALL, fill=MUTED)
    canvas.add("path", d="".join(path), fill="none", stroke=LINE)


def _draw_box(canvas: Canvas, policy: PolicyGraph, place: Place, x: float, y: float) -> None:
    node, name = policy.nodes[place.node], _name(policy, place)
    if isinstance(node, Act):
        ink, fill = (INK, "#eef1f4") if node.action == RELEASE else (ORANGE, "#fff0e0")
        style = {"rx": "13", "fill": fill, "stroke": LINE if node.action == RELEASE else ink}
    else:
        ink, style = BLUE, {"rx": "4", "fill": "#e6f1fc", "stroke": BLUE}
        if not place.children:
            style |= {"fill": "#fff", "stroke_dasharray": "4 3"}
    width = _box_width(name)
    canvas.add("rect", x=x, y=y - BOX / 2, width=width, height=BOX, **style)
    canvas.text(x + width / 2, y + 4.5, name, text_anchor="middle", fill=ink)


def _box_width(name: str) -> float:
    return text_width(name) + 2 * PADDING


def _name(policy: PolicyGraph, place: Place) -> str:
    node = policy.nodes[place.node]
    if isinstance(node, Act):
        return node.action
    return node.sensor + (" …" if place.folded else f" #{place.mark}" if place.mark else "")


def _shares(branch: Branch) -> str:
    if branch.harmless is None or branch.threat is None:
        return ""
    return f"harmless {percent(branch.harmless)}, threats {percent(branch.threat)}"
