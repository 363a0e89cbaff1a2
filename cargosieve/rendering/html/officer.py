"""The officer's page: the whole of a policy as numbered steps, with every number exact."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from cargosieve.common.messages import listed
from cargosieve.errors import InputError
from cargosieve.rendering.html.example import worked_example
from cargosieve.rendering.html.lookup_tables import StemTable, lookup_table
from cargosieve.rendering.html.page import page
from cargosieve.rendering.notation import Conditions, in_full
from cargosieve.rendering.outage_figures import fallback_title
from cargosieve.rendering.points import is_card, points_of, signed
from cargosieve.rendering.sections import is_situated, sections_of
from cargosieve.rendering.steps import always_read_before, step_numbers
from cargosieve.rendering.text import metric_lines
from cargosieve.trees import graph
from cargosieve.trees.graph import ALWAYS, Branch, PolicyGraph, Read, Tree, When
from cargosieve.trees.readings import labels_of, most_readings, taking_blanks
from cargosieve.trees.scores import Term
from cargosieve.trees.scoring import Scorer
from cargosieve.trees.situations import choices

# About five sheets.
_MOST_LINES_BY_HAND = 1000
_DICE = range(2, 7)

# Words for a range, or else labels.
Condition = str | tuple[str, ...]
# A step's number, or an action's name.
Onward = int | str


class Step(NamedTuple):
    number: int
    sensor: str
    again: bool
    score: str | None
    rules: list[tuple[Condition, Onward]]


class Table(NamedTuple):
    """A term. A row has its points, and the number of a nested table that adds more."""

    number: str
    term: Term
    rows: list[tuple[Condition, str, str | None]]
    lookup: list[StemTable] | None


class Lot(NamedTuple):
    """A tree's draw: the first and last dice `numbers` that pick it, if it is not too rare."""

    tree: Tree
    numbers: tuple[str, str] | None
    start: str
    first: Onward


def officer_page(policy: PolicyGraph, only: When = ALWAYS) -> str:
    """The page of one lane, or a part for each section and fall-back, after a list of them."""
    planned = bool(policy.fallbacks or policy.down)
    parts = [part for own in graph.parts(policy) for part in _parts(own, only)]
    if len(parts) == 1:
        return page("officer.html", prefix="", planned=planned, **parts[0])
    for number, part in enumerate(parts, 1):
        part["html"] = page("officer_rules.html", prefix=f"part-{number}-", planned=planned, **part)
    figures = [line for line in metric_lines(policy) if line and only == ALWAYS]
    title = fallback_title(policy.down) if policy.down else ""
    shown = {"situated": is_situated(policy, only), "outages": bool(policy.fallbacks)}
    return page("officer_port.html", figures=figures, parts=parts, fallback=title, **shown)


def _parts(policy: PolicyGraph, only: When) -> list[dict[str, object]]:
    outage = fallback_title(policy.down) if policy.down else ""
    if not is_situated(policy, only):
        title = "Every sensor works" if policy.fallbacks else outage
        return [{"situation": title, **_contents(policy)}]
    sections, left_out = sections_of(policy, only)
    if left_out:
        field, names = next((f, names) for f, names in choices(policy).items() if names)
        raise InputError(
            f"the policy has {len(sections) + left_out:,} sets of rules, too many for one page; "
            f"give a {field}, one of {listed(names)}",
            f"/{field}",
        )
    return [
        {"situation": ". ".join(filter(None, (outage, each.full_title))), **_contents(each.policy)}
        for each in sections
    ]


def _contents(policy: PolicyGraph) -> dict[str, object]:
    writer = _Writer(policy)
    steps, lots = list(writer.steps()), writer.lots()
    scores = list(zip(policy.scores, writer.tables(), strict=True))
    tables = [table for _, own in scores for table in own]
    lines = sum(len(step.rules) for step in steps) + sum(len(table.rows) for table in tables)
    tree, example = writer.example()
    labels, read = labels_of(policy), {step.sensor for step in steps}
    blanks = {name: own for name, own in policy.blanks.items() if name in read}
    return {
        "figures": [line for line in metric_lines(policy) if line],
        "card": is_card(policy),
        "started": any(lot.tree.start for lot in lots),
        "lots": lots,
        "steps": steps,
        "scores": scores,
        "tables": tables,
        "too_many": lines if lines > _MOST_LINES_BY_HAND else None,
        "example": example,
        "example_lot": next(lot for lot in lots if lot.tree == tree),
        "repeats": any(count > 1 for count in most_readings(policy).values()),
        "numeric": any(not labels.get(step.sensor) for step in steps),
        "blanks": sorted(taking_blanks(policy) & read),
        "as_if_down": [name for name, own in blanks.items() if own.inspect_blank],
        "codes": {name: own.missing for name, own in blanks.items() if own.missing},
        "signed": signed,
    }


class _Writer:
    def __init__(self, policy: PolicyGraph) -> None:
        self._policy, self._numbers = policy, step_numbers(policy)
        self._conditions = Conditions(policy, exact=True)
        # A card's running total has the base in it from the start.
        self._base = policy.scores[0].base if is_card(policy) else 0

    def steps(self) -> Iterator[Step]:
        before = always_read_before(self._policy)
        for index, number in self._numbers.items():
            node = self._read(index)
            rules = [(self._when(node, way), self._onward(way.next)) for way in node.branches]
            yield Step(number, node.sensor, node.sensor in before[index], node.score, rules)

    def tables(self) -> Iterator[list[Table]]:
        """Each score's tables, numbered through the page; a nested one by its row, as 3.2."""
        first = 1
        for score in self._policy.scores:
            numbered = enumerate(score.terms, first)
            yield [table for number, term in numbered for table in self._tables(term, str(number))]
            first += len(score.terms)

    def lots(self) -> list[Lot]:
        """Draws trees with the fewest dice that give each its weight to within a hundredth."""
        trees = [tree for tree in self._policy.trees if tree.weight > 0]
        rarest = min(tree.weight for tree in trees)
        dice = next((n for n in _DICE if rarest * 10**n >= 100), _DICE[-1])
        ends = [round(end * 10**dice) for end in accumulate(tree.weight for tree in trees)]
        lots = []
        for tree, (first, end) in zip(trees, pairwise([0, *ends[:-1], 10**dice]), strict=True):
            rolls = (f"{first:0{dice}}", f"{end - 1:0{dice}}") if end > first else None
            lots.append(Lot(tree, rolls, in_full(tree.start + self._base), self._onward(tree.root)))
        return lots

    def example(self) -> tuple[Tree, list[dict[str, object]]]:
        tree, moves = worked_example(self._policy)
        scorer, rows = Scorer(self._policy.scores), []
        total = tree.start + self._base
        for index, reading, scores, branch in moves:
            node = self._read(index)
            row: dict[str, object] = {
                "step": self._numbers[index],
                "sensor": node.sensor,
                "reading": (reading,) if isinstance(reading, str) else in_full(reading),
                "scores": {name: in_full(value) for name, value in scores.items()},
                "when": self._when(node, branch),
                "onward": self._onward(branch.next),
            }
            if is_card(self._policy):
                name = self._policy.scores[0].name
                points = scorer.value(name, {node.sensor: [reading]}) - self._base
                total += points
                row |= {"points": signed(points), "total": in_full(total)}
            elif node.score is not None:
                row["total"] = in_full(tree.start + scores[node.score])
            rows.append(row)
        return tree, rows

    def _tables(self, term: Term, number: str) -> Iterator[Table]:
        rows = []
        for place, case in enumerate(term.cases, 1):
            when = case.labels or self._conditions.of_value(term.source, case)
            rows.append((when, points_of(case), case.term and f"{number}.{place}"))
        yield Table(number, term, rows, None if term.of_score else lookup_table(term))
        for case, (_, _, inner) in zip(term.cases, rows, strict=True):
            if case.term and inner:
                yield from self._tables(case.term, inner)

    def _read(self, index: int) -> Read:
        node = self._policy.nodes[index]
        assert isinstance(node, Read)
        return node

    def _when(self, node: Read, branch: Branch) -> Condition:
        return branch.labels or self._conditions.of_branch(node, branch)

    def _onward(self, index: int) -> Onward:
        return self._numbers.get(index) or self._policy.nodes[index][0]
