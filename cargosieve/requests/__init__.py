"""The requests that a caller can make, and their sizes."""
