"""SVG pictures of a frontier and of a policy, drawn with no outside program."""

from cargosieve.rendering.svg.curve import frontier_svg
from cargosieve.rendering.svg.tree import policy_svg

__all__ = ["frontier_svg", "policy_svg"]
