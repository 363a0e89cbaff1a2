"""Column generation (Boros et al. 2006): the best mix of trees under limits."""
