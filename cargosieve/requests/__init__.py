"""What a caller can ask of a problem, and how large that is to solve."""
