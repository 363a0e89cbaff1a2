"""Selective records, in which past rules chose what was read and what was opened.

`record` reads one. `kinds` recovers the past rules as a regression tree, `imputation` fills in the
readings that were not taken, and `design` weights the findings so that they stand for all traffic.
`bounds` has the intervals. Learning and backtesting share all of it.
"""
