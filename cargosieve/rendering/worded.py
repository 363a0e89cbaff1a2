"""A policy's document with the words and step numbers that the officer's page has."""

from collections.abc import Sequence
from typing import Any

from cargosieve.rendering.notation import Conditions
from cargosieve.rendering.steps import step_numbers
from cargosieve.trees.graph import PolicyGraph, Read
from cargosieve.trees.scores import Term


def add_words(document: dict[str, Any], policy: PolicyGraph) -> None:
    """Gives each reading node its `step`, and each range of readings or totals its `words`."""
    conditions = Conditions(policy)
    for index, number in step_numbers(policy).items():
        node, own = policy.nodes[index], document["nodes"][index]
        assert isinstance(node, Read)
        own["step"] = number
        for branch, entry in zip(node.branches, own["branches"], strict=True):
            if branch.labels is None:
                entry["words"] = conditions.of_branch(node, branch)

    def word(terms: Sequence[Term], entries: Sequence[dict[str, Any]]) -> None:
        for term, own in zip(terms, entries, strict=True):
            for case, entry in zip(term.cases, own["cases"], strict=True):
                if case.labels is None:
                    entry["words"] = conditions.of_value(term.source, case)
                if case.term:
                    word([case.term], [entry["term"]])

    for score, own in zip(policy.scores, document.get("scores", ()), strict=True):
        word(score.terms, own["terms"])
