"""The recorded decisions and findings of deployments, with their totals and alerts.

A gate's call only writes to `decisions` and `arrivals`. `catching_up` later adds each decision to
its day's totals and to the tests behind `alerts`, so a report reads no row for each container.
"""
