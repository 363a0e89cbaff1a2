"""Policies: looking one up, extracting it from a forest, and computing its metrics."""
