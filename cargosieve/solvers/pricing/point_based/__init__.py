"""Pricing for any types where the states are too many to list: real trees, and a proven bound."""

from cargosieve.solvers.pricing.point_based.lookahead import Lookahead
from cargosieve.solvers.pricing.point_based.pricers import PoolPricer, ProvingPricer

__all__ = ["Lookahead", "PoolPricer", "ProvingPricer"]
