"""Checks of a history for what would make a fit's promise false at the gate.

Cross-validation cannot see these faults, since the held-out rows have them too.
"""
