"""Routes for a deployment's recorded decisions, findings and reports, and for backtests."""
