"""Pricing for any types where the states are too many to list: real trees, and a proven bound."""

from cargosieve.solvers.pricing.point_based.lookahead import Lookahead
from cargosieve.solvers.pricing.point_based.pricers import LookaheadPricer, PoolPricer

__all__ = ["Lookahead", "LookaheadPricer", "PoolPricer"]
