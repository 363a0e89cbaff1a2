"""Checks the trees of a policy document that have `when.down`, and makes them its fall-backs."""

from collections.abc import Mapping, Sequence
from typing import Any

from cargosieve.common import input_limits
from cargosieve.policies.policy import Policy
from cargosieve.schemas.context import Context
from cargosieve.schemas.fields import repeats
from cargosieve.schemas.situation_checks import check_situations
from cargosieve.trees.fallbacks import in_words, separated
from cargosieve.trees.graph import Down, Tree, reached
from cargosieve.trees.readings import labels_of


def outages_of(whens: Sequence[Mapping[str, Any]], context: Context) -> list[Down]:
    """Each tree's `down`. Equal sets of sensors take the order of the first."""
    first, downs = dict[frozenset[str], Down](), []
    for index, when in enumerate(whens):
        for place, _ in repeats(down := when.get("down", ())):
            context.at(index, "when", "down", place).refuse("is listed twice")
        downs.append(first.setdefault(frozenset(down), down))
    if (count := sum(map(bool, first))) > input_limits.MAX_OUTAGES:
        context.refuse(f"serve {count:,} outages; the limit is {input_limits.MAX_OUTAGES}")
        context.stop_if_faulty()
    return downs


def figures_of(
    entries: Sequence[dict[str, Any]],
    trees: Sequence[Tree],
    downs: Sequence[Down],
    context: Context,
) -> dict[Down, dict[str, Any]]:
    """The `metrics` and `situations` of each of the document's `fallbacks`."""
    served, figures = {frozenset(down): down for down in downs}, {}
    for index, entry in enumerate(entries):
        down, situations = served.pop(frozenset(entry["down"]), ()), entry.get("situations", ())
        if not down:
            context.at(index, "down").refuse("is listed twice, or is the 'down' of no tree")
        check_situations(situations, trees, context.at(index, "situations"))
        figures[down] = {"metrics": entry["metrics"], "situations": situations}
    return figures


def with_fallbacks(
    joined: Policy,
    places: Sequence[Context],
    downs: Sequence[Down],
    figures: Mapping[Down, Mapping[str, Any]],
    context: Context,
) -> tuple[Policy, list[Context]]:
    """The policy with its fall-backs apart, and the places of its nodes and then of theirs."""
    if not any(downs):
        return joined, list(places)
    sensors, own_places = labels_of(joined), list[Context]()
    for down in dict.fromkeys([(), *downs]):
        own = [index for index, each in enumerate(downs) if each == down]
        for place, sensor in enumerate(down):
            context.at(own[0], "when", "down", place).known("sensor", sensor, sensors)
        numbers = reached(joined.nodes, [joined.trees[index] for index in own])
        for number in (number for number in numbers if joined.nodes[number][0] in down):
            places[number].refuse(f"a tree that serves with {in_words(down)} reads it here")
        own_places += [places[number] for number in numbers]
        if len(own_places) > (most := input_limits.MAX_POLICY_NODES):
            context.refuse(f"reach over {most:,} nodes, counting each once for each fall-back")
        context.stop_if_faulty()
    return separated(joined, downs, figures), own_places
