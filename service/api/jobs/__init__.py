"""Routes that submit jobs and read their results."""
