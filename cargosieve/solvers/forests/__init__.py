"""Building, joining and simplifying the forests that solvers return."""
