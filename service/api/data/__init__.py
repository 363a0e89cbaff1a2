"""Routes for input data: histories, imports and examples."""
