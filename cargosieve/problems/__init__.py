"""A port as the user states it, and as the probability tables that solvers work on."""
