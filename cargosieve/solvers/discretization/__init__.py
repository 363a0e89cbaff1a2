"""Discretization: choosing thresholds for continuous sensors, with a bound on what they lose."""

from cargosieve.solvers.discretization.cells import NOISE, Curve
from cargosieve.solvers.discretization.discretizer import may_be_cut, open_sensors
from cargosieve.solvers.discretization.frontier import solve_frontier
from cargosieve.solvers.discretization.state_budget import listable

__all__ = ["NOISE", "Curve", "listable", "may_be_cut", "open_sensors", "solve_frontier"]
