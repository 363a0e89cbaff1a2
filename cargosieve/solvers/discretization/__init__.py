"""Discretization: choosing thresholds for continuous sensors, with a bound on what they lose."""

from cargosieve.solvers.discretization.cells import Curve
from cargosieve.solvers.discretization.discretizer import open_sensors
from cargosieve.solvers.discretization.frontier import solve_frontier

__all__ = ["Curve", "open_sensors", "solve_frontier"]
