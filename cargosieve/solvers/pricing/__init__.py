"""Pricers: each finds the tree of least cost at given prices, with a lower bound on any tree."""
