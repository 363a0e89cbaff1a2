"""The rules on the numbers of trials behind a problem's figures."""

from collections.abc import Mapping, Sequence

from cargosieve.common.messages import listed, quoted
from cargosieve.problems.problem import Action, CargoType, Joint, Problem, Sensor
from cargosieve.schemas.context import Context


def check_trials(
    owner: Sensor | Joint | Action, types: Sequence[CargoType], context: Context
) -> None:
    """Checks that trials by type name known types, which for an action are threats."""
    threats = {kind.name: kind.threat for kind in types}
    for name in owner.trials if isinstance(owner.trials, Mapping) else ():
        place = context.at("trials", name)
        if place.known("type", name, threats) and isinstance(owner, Action) and not threats[name]:
            place.refuse(f"{quoted(name)} is no threat, so nothing is to be found; remove it")


def check_joint_trials(joint: Joint, problem: Problem, context: Context) -> None:
    """Warns where one table's sensors state different numbers of trials."""
    check_trials(joint, problem.types, context)
    stated = [joint.trials, *(s.trials for s in problem.sensors if s.name in joint.sensors)]
    for name, least in joint.fewest_trials(problem.sensors).items():
        if any(own.get(name, least) != least for own in stated):
            context.warn(
                f"{listed(joint.sensors)} share one table, but their trials of {quoted(name)} "
                f"differ; the fewest, {least:,}, count for all of it"
            )
