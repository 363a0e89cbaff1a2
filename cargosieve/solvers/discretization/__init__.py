"""Discretization: choosing thresholds for continuous sensors, with a bound on what they lose."""
