"""Policies learned from labelled history, with figures from rows that the fit has not seen.

`procedure.fit` is the whole method: `features`, `selection` of sets of sensors, a score for each
(`scorecard`, `boosting`), and `stopping` rules by backward induction. `validation` repeats all of
it inside folds, and `estimates` turns what those show into promises.
"""
