"""Step numbers and paths through a policy's graph, for the formats that people read."""

from collections import deque

from cargosieve.trees.graph import Act, Branch, PolicyGraph, Read

# The nodes that a container passes, each with the branch that it takes there.
Way = list[tuple[int, Branch]]


def step_numbers(policy: PolicyGraph) -> dict[int, int]:
    """Numbers the reading nodes from 1, so that every jump goes forward.

    The first tree's steps come first. A step that several trees share goes with the last of them.
    """
    last_tree = {tree.root: place for place, tree in enumerate(policy.trees)}
    reads = {index: node for index, node in enumerate(policy.nodes) if isinstance(node, Read)}
    for index, node in reads.items():
        own = last_tree.setdefault(index, 0)
        for branch in node.branches:
            last_tree[branch.next] = max(own, last_tree.get(branch.next, 0))
    order = sorted(reads, key=last_tree.__getitem__)
    return {index: number for number, index in enumerate(order, 1)}


def always_read_before(policy: PolicyGraph) -> dict[int, frozenset[str]]:
    """For each node, the sensors that every path to it has read."""
    before = {tree.root: frozenset[str]() for tree in policy.trees}
    for index, node in enumerate(policy.nodes):
        if isinstance(node, Read):
            onward = before.setdefault(index, frozenset()) | {node.sensor}
            for branch in node.branches:
                before[branch.next] = before.get(branch.next, onward) & onward
    return before


def ways_to_actions(policy: PolicyGraph) -> dict[int, Way]:
    """A shortest path to each action node, from any root but the audit's."""
    waiting = deque(tree.root for tree in policy.trees if not tree.audit)
    came: dict[int, tuple[int, Branch] | None] = dict.fromkeys(waiting)
    while waiting:
        index = waiting.popleft()
        if isinstance(node := policy.nodes[index], Read):
            for branch in node.branches:
                if branch.next not in came:
                    came[branch.next] = index, branch
                    waiting.append(branch.next)

    def way(index: int) -> Way:
        steps: Way = []
        while step := came[index]:
            steps.append(step)
            index = step[0]
        return steps[::-1]

    return {index: way(index) for index in came if isinstance(policy.nodes[index], Act)}
