"""Cards: policies in which each reading earns whole points, and cut-offs on the total decide.

With two types and independent sensors, all that the readings say is their summed log-likelihood
ratio. A point is a fixed `unit` of that. See docs/solvers.md.
"""
