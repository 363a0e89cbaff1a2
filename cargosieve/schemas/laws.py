"""The shape of a probability law."""

from typing import Any, ClassVar

from marshmallow import ValidationError

from cargosieve.common import input_limits
from cargosieve.problems.laws import Exponential, Law, Lognormal, Mixture, Normal, Poisson
from cargosieve.schemas.base import StrictSchema
from cargosieve.schemas.fields import (
    Items,
    Part,
    portion,
    positive,
    signed,
    within,
)

_SD = "give the standard deviation as 'sd'"


class NormalSchema(StrictSchema):
    misplaced: ClassVar = dict.fromkeys(("sigma", "scale", "variance", "var"), _SD)
    makes = Normal
    mean = signed(required=True)
    sd = positive("The standard deviation.", required=True)


class ExponentialSchema(StrictSchema):
    misplaced: ClassVar = dict.fromkeys(("mean", "scale"), "give 'rate', which is 1 / mean")
    makes = Exponential
    rate = positive("One over the mean.", required=True)


class LognormalSchema(StrictSchema):
    makes = Lognormal
    mu = signed("The mean of the reading's logarithm.", required=True)
    sigma = positive("The standard deviation of the reading's logarithm.", required=True)


class PoissonSchema(StrictSchema):
    makes = Poisson
    mean = within(input_limits.MIN_MAGNITUDE, input_limits.MAX_POISSON_MEAN, required=True)


class _OneLaw(StrictSchema):
    normal = Part(NormalSchema)
    exponential = Part(ExponentialSchema)
    lognormal = Part(LognormalSchema)
    poisson = Part(PoissonSchema)

    def chosen(self, laws: dict[str, Any]) -> Any:
        if len(laws) != 1:
            names = ", ".join(name for name in self.fields if name != "weight")
            raise ValidationError(f"give exactly one of {names}")
        return next(iter(laws.values()))


class MixturePartSchema(_OneLaw):
    misplaced: ClassVar = {"mixture": "list its parts in the outer mixture"}
    weight = portion(required=True)

    def build(self, **values: Any) -> tuple[float, Law]:
        return values.pop("weight"), self.chosen(values)


class LawSchema(_OneLaw):
    """Exactly one of these fields."""

    mixture = Items(Part(MixturePartSchema), input_limits.MAX_MIXTURE_PARTS, least=1)

    def build(self, **values: Any) -> Law:
        law = self.chosen(values)
        return Mixture(law) if "mixture" in values else law
