"""Backward induction: exact pricing for any types of cargo and threat, and dependent sensors."""

from cargosieve.solvers.induction.pricer import InductionPricer

__all__ = ["InductionPricer"]
