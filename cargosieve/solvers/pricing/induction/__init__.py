"""Backward induction: exact pricing for any types of cargo and threat, and dependent sensors."""

from cargosieve.solvers.pricing.induction.pricer import InductionPricer

__all__ = ["InductionPricer"]
