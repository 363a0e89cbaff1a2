"""Monitoring of a live policy: estimates from its records, and tests for change."""
