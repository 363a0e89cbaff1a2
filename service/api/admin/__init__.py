"""Routes for operators: API keys, health probes and metrics."""
