"""The recorded decisions and findings of deployments, with their totals and alerts.

A gate's call only appends to `decisions`. `catching_up` later adds each decision to its day's
totals and to the tests behind `alerts`, so a report reads one row a day, not one a container.
"""
