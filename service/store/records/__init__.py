"""What deployments with `record` have decided and found.

A gate's call only appends to `decisions`. `totals` later adds each decision to its day's totals and
shows it to the tests behind `alerts`, so that a report reads days, and not containers.
"""
