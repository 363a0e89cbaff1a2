"""Routes for input data: histories, backtests, imports and examples."""
