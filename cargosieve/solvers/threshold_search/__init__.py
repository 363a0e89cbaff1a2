"""Local search for `max_thresholds`: the best few thresholds of each sensor."""
