"""Fits probability tables to labelled rows, such that their figures hold on new rows.

A solver exploits any noise in a table. A *rule* groups a sensor's *cells* (spans of readings, or
categories) and scores the groups, or gives zeros unless the classes differ significantly.
`calibration` then shrinks the scores to what the same rule achieves in cross-validation.

`counts` throughout are rows by class and cell, the harmless first. Working from counts keeps tied
readings together, and makes the result independent of the order of the rows.
"""
