"""Lays a policy out on a grid: a column for each depth, a row for each leaf."""

from collections import Counter, deque
from dataclasses import dataclass, field

from cargosieve.rendering.steps import ways_to_actions
from cargosieve.trees.graph import Branch, PolicyGraph, Read


@dataclass
class Place:
    """One drawing of a node. A shared subtree is opened at one place; the others carry its `mark`.

    A place that is `folded` stands for a subtree that did not fit into the picture.
    """

    node: int
    column: int
    branch: Branch | None = None
    children: list["Place"] = field(default_factory=list)
    condition: str = ""
    row: int = 0
    mark: int | None = None
    folded: bool = False


def lay_out(policy: PolicyGraph, most_places: int) -> list[list[Place]]:
    """For each tree, its places from the top down, the root first. Rows start at 0 in each tree."""
    roots = [Place(tree.root, 0) for tree in policy.trees]
    opened = _open(policy, roots, most_places)
    trees = [_number_rows(root) for root in roots]
    places = [place for tree in trees for place in tree]
    uses = Counter(place.node for place in places)
    marks: dict[int, int] = {}
    for place in places:
        if place.node not in opened:
            place.folded = isinstance(policy.nodes[place.node], Read)
        elif uses[place.node] > 1:
            place.mark = marks.setdefault(place.node, len(marks) + 1)
    return trees


def _open(policy: PolicyGraph, roots: list[Place], most_places: int) -> set[int]:
    """Expands nodes breadth first, up to `most_places`, and always one path to each action."""
    needed = {index for way in ways_to_actions(policy).values() for index, _ in way}
    opened: set[int] = set()
    waiting, count = deque(roots), 0
    while waiting:
        place = waiting.popleft()
        node, wanted = policy.nodes[place.node], count < most_places or place.node in needed
        if wanted and isinstance(node, Read) and place.node not in opened:
            opened.add(place.node)
            place.children = [Place(way.next, place.column + 1, way) for way in node.branches]
            waiting.extend(place.children)
            count += len(place.children)
    return opened


def _number_rows(root: Place) -> list[Place]:
    places, stack, row = [], [root], 0
    while stack:
        place = stack.pop()
        place.row = row
        places.append(place)
        stack.extend(reversed(place.children))
        row += not place.children
    return places
