"""Policies learned from labelled history, with cross-validated figures.

`procedure.Fit` builds `features`, runs a forward `selection` of sets of sensors, fits a score to
each (`scorecard`, `boosting`) and solves for `stopping` rules. `validation` repeats all of that in
each fold, and `estimates` turns the held-out results into the figures that users see.
"""
