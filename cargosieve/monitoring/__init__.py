"""Whether a live policy keeps its promise: estimates from its records, and tests for change."""
